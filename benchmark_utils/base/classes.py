"""The classes of problem within which methods are ranked."""

CLASSES = "smooth", "smooth, constrained", "nonsmooth", "nonsmooth, constrained"


def class_name(kinked: bool, constrained: bool) -> str:
    """A problem is kinked if it has a prox term other than a constraint."""
    return CLASSES[2 * kinked + constrained]
