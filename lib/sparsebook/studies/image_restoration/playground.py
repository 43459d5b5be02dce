"""A blur and its restoration, for the notebook's controls."""

from matplotlib.figure import Figure

from sparsebook.imaging import blur_matrix, motion
from sparsebook.report.plots import new_figure
from sparsebook.studies.image_restoration.figures import show_image
from sparsebook.studies.image_restoration.problem import observed, photograph, solve


def blur_and_restore(
    shift: int = 6, degrees: int = 8, zoom: float = 1.1, tolerance: float = 0.01
) -> Figure:
    """The photograph under a motion, and the accelerated method's feasible point."""
    original = photograph((120, 160))
    parts = motion.rotation(degrees), motion.scaling(zoom), motion.translation((shift, 0))
    problem = observed(blur_matrix(original.shape, motion.compose(*parts)), original, tolerance)
    result = solve(problem, "auto", bounds=(0, 1), max_iter=1_000)
    figure, (left, right) = new_figure(1, 2, size=(3.2, 2.7))
    show_image(left, problem.blurred, f"blurred: {problem.psnr(problem.blurred):.1f} dB", 1)
    title = f"after {result.iterations} iterations: {problem.psnr(result.x):.1f} dB"
    show_image(right, problem.image(result.x), title, 1)
    return figure
