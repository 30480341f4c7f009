"""Time: a case cut back or carried on, and a fitted model over its past and its future."""
