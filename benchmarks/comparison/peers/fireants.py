"""FireANTs on the CPU: an affine step and its greedy one, both by local correlation with Adam."""

from .common import FIELD, FIXED, MOVING, Task

CORRELATION_WIDTH = 5
AFFINE_STEPS = [200, 100, 50]
DEFORMABLE_STEPS = [200, 100, 25]


def register(task: Task) -> None:
    import torch  # Needed only when this peer runs.
    from fireants.io import BatchedImages, Image
    from fireants.registration.affine import AffineRegistration
    from fireants.registration.greedy import GreedyRegistration

    torch.set_num_threads(task.threads)
    task.write_images()
    fixed, moving = (
        BatchedImages([Image.load_file(name, device="cpu")]) for name in (FIXED, MOVING)
    )
    # Large images stop at half resolution, as with greedy and ANTs.
    scales = [8, 4, 2] if task.is_large else [4, 2, 1]
    shared = {"cc_kernel_size": CORRELATION_WIDTH, "progress_bar": False}
    affine = AffineRegistration(scales, AFFINE_STEPS, fixed, moving, init_rigid="cof", **shared)
    affine.optimize()
    start = affine.get_affine_matrix().detach()
    greedy = GreedyRegistration(
        scales, DEFORMABLE_STEPS, fixed, moving, init_affine=start, **shared
    )
    greedy.optimize()
    greedy.save_as_ants_transforms(FIELD)
