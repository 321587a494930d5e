"""`run` and `register`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from pellucid import vendors
from pellucid.arrays import Sliceable, is_array
from pellucid.errors import InputError
from pellucid.jobs import work_through
from pellucid.native import core, offer_cufft
from pellucid.results import Results
from pellucid.settings import Settings, StrPath

Stage = Literal["ingest", "align", "register", "export"]


def run_settings(settings: Settings, redo_from: Stage | None, task: Any) -> None:
    offer_cufft()
    core.run(settings.configs, settings.arrays, redo_from or "", task)


def run(
    config: StrPath | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    *,
    specimen: str | None = None,
    redo_from: Stage | None = None,
    quiet: bool = False,
) -> Results:
    """Does what `pellucid run` does: every step that is not up to date.

    Args:
        config: A YAML file, or a dictionary of the same keys. A dictionary's paths start from the
            working folder, and an array may stand for the path of an image or a mask.
        overrides: Keys to replace, such as `{"registration.resolution_um": 50}`.
        specimen: Which specimen of a study to run. `run_study` runs them all.
        redo_from: A stage to redo, with those after it, although it is finished.
        quiet: Show warnings alone.

    Raises:
        InputError: With the command's message.
        UntrustedResult: If the verdict is `failed`.
        KeyboardInterrupt: Once the work is saved. The same call goes on from there.
    """
    settings = Settings(config, overrides, specimen)
    if len(settings.configs) > 1:
        raise InputError("This is a study. Choose one with `specimen=`, or call `run_study`.")
    work_through(lambda task: run_settings(settings, redo_from, task), quiet)
    return Results(settings.configs[0].output)


def run_study(
    config: StrPath | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    *,
    redo_from: Stage | None = None,
    quiet: bool = False,
) -> dict[str, Results]:
    """`run` for every specimen of a study, by name. If some fail, the others are done first."""
    settings = Settings(config, overrides)
    work_through(lambda task: run_settings(settings, redo_from, task), quiet)
    return {each.name: Results(each.output) for each in settings.configs}


def atlas_keys(atlas: StrPath | Mapping[str, Any]) -> Mapping[str, Any]:
    if isinstance(atlas, Mapping):
        return atlas
    return {"name": atlas} if isinstance(atlas, str) and os.sep not in atlas else {"path": atlas}


def register(
    array: Sliceable | StrPath,
    voxel_size_um: Sequence[float] | None = None,
    orientation: str | None = None,
    atlas: StrPath | Mapping[str, Any] = "allen_mouse_25um",
    output: StrPath = "results",
    *,
    channel: int | str | None = None,
    quiet: bool = False,
    **sections: Any,
) -> Results:
    """Registers one image, which is streamed within `resources.memory_gb`.

    Args:
        array: Anything with a shape of z, y and x that can be sliced; a path that the command
            reads; a CZI, ND2 or LIF file; or a `bioio.BioImage`.
        voxel_size_um: Along z, y and x. Needed unless a file states it.
        orientation: Such as "sal", or "auto". Needed unless a file states it.
        atlas: A name, a BrainGlobe folder, or the keys of `atlas`.
        output: The results folder.
        channel: Of a file with several: a number from 0, or a part of its name.
        quiet: Show warnings alone.
        **sections: More of the configuration, such as `channels={"cfos": other_array}`,
            `specimen={"coverage": "left"}` or `resources={"memory_gb": 4}`.

    It raises what `run` does.
    """
    image: Any = array
    if isinstance(array, str | os.PathLike) and Path(array).suffix.lower() in vendors.ENDINGS:
        image = vendors.open_image(Path(array).expanduser())
    if vendors.is_bioio_image(image):
        image, stated_um = vendors.volume_of(image, channel)
        voxel_size_um, channel = stated_um if voxel_size_um is None else voxel_size_um, None
    if not is_array(image) and not isinstance(image, str | os.PathLike):
        raise InputError(f"The image is a {type(image).__name__}, but must be an array or a path.")
    given = {
        "path": image,
        "channel": channel,
        "voxel_size_um": voxel_size_um,
        "orientation": orientation,
    }
    specimen = dict(sections.get("specimen", {}))
    specimen |= {key: value for key, value in given.items() if value is not None}
    keys = sections | {"specimen": specimen, "atlas": atlas_keys(atlas), "output": output}
    return run(keys, quiet=quiet)
