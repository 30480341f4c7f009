"""A PyMC model that PyMC's own samplers can start on without compiling a whole assessment."""

from typing import Any

import pymc as pm

from bayesmas.engine.tape_op import TapeOp


class TapedModel(pm.Model):
    """Its total log density is one Op, for as long as nothing has been added to the case's model.

    Numba takes minutes over the graph itself, which `logp` still gives for any stated variables.
    """

    def _is_as_built(self) -> bool:
        built = hasattr(self, "assessment") and self.assessment.names == set(self.named_vars)
        fixed = all(None not in value.type.shape for value in self.value_vars)
        return bool(built and fixed and self.value_vars and self.check_bounds)

    def logp(self, vars: Any = None, jacobian: bool = True, sum: bool = True) -> Any:
        graph = super().logp(vars=vars, jacobian=jacobian, sum=sum)
        if vars is not None or not sum or not self._is_as_built():
            return graph
        return TapeOp(self.value_vars, [graph], gradient=True)(*self.value_vars)[0]

    @property
    def unobserved_value_vars(self) -> list[Any]:
        graphs = super().unobserved_value_vars
        derived = [graph for graph in graphs if graph.owner]
        if not self._is_as_built():
            return list(graphs)
        taped = TapeOp(self.value_vars, derived, gradient=False)(*self.value_vars, return_list=True)
        for tensor, graph in zip(taped, derived, strict=True):
            tensor.name = graph.name
        quick = dict(zip(derived, taped, strict=True))
        return [quick.get(graph, graph) for graph in graphs]
