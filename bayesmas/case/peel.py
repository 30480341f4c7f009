from bayesmas.case.rewriting import locate, without_unused

__all__ = ["locate", "without_unused"]
