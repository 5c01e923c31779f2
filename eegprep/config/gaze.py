"""Settings for marking the time in which the participant does not look at the screen."""

from typing import Annotated, Literal

from pydantic import Field

from eegprep.config.section import Count, File, NonNegative, Number, Section


class GazeSettings(Section, title="gaze"):
    """Marking the time in which a video shows the participant looking away from the screen."""

    enabled: bool = False
    """Mark that time as bad (BAD_not_looking), so that every analysis leaves it out. This runs
    after the rest of the cleaning, and needs eegprep's optional packages for gaze."""
    models: File = None
    """The folder with the face models. The command "eegprep fetch FOLDER --gaze" downloads them."""
    video: File = None
    """A folder of videos that are named like their recordings, or the video of a single recording.
    With "none", eegprep looks beside the recording, and then in the dataset's folder
    sourcedata/video."""
    offset: Literal["auto"] | Number = "auto"
    """The second of the EEG recording at which the video starts, which is negative if the camera
    started first. "auto" takes StartTime from the JSON file beside the video, or else 0."""
    photos: File = None
    """A photo of the participant looking at the screen, or a folder of such photos with names like
    sub-01_1.jpg. With "none", the screen is taken to be where the camera is."""
    ignore: File = None
    """A photo of a face to ignore, such as a parent's, or a folder of such photos."""
    max_angle: Annotated[Number, Field(gt=0, lt=90)] = 20.0
    """The participant counts as looking away when facing more than this many degrees from the
    screen."""
    direction: Literal["both", "head", "eyes"] = "both"
    """What must point at the screen: the "head", the "eyes" or "both". Where the eyes cannot be
    seen, the head decides."""
    no_face: Literal["away", "looking"] = "away"
    """Whether a frame in which the participant's face is not found counts as "away" or as
    "looking"."""
    frame_step: Count = 3
    """One video frame in this many is analysed. 1 analyses every frame, and takes longest."""
    smoothing: NonNegative = 0.3
    """Each frame takes the verdict of most frames in a window of this many seconds, which removes
    brief errors. 0 turns this off."""
    min_duration: NonNegative = 0.0
    """Looking away for less than this many seconds is not marked."""
    show_frames: bool = True
    """Put frames of the video into the report and the results, so that you can check the marks.
    They show faces, so set this to false for results that you will share."""
