"""How sources inside and around a head reach the electrodes."""

import mne
import numpy as np

_CLINICAL = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"


class Head:
    """A four-shell sphere fitted to a montage. Locations are in units of its radius."""

    def __init__(self, montage: str, sfreq: float) -> None:
        template = mne.channels.make_standard_montage(
            "colin27_1020" if montage == "clinical" else montage
        )
        names = _CLINICAL.split() if montage == "clinical" else template.ch_names
        self.info = mne.create_info(names, sfreq, "eeg")
        self.info.set_montage(template)
        self._sphere = mne.make_sphere_model("auto", "auto", self.info, verbose="error")
        offsets = np.array([ch["loc"][:3] for ch in self.info["chs"]]) - self._sphere["r0"]
        self.electrodes = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)

    def brain_patterns(self, locations: np.ndarray, moments: np.ndarray) -> np.ndarray:
        """Potentials (channels × dipoles) of dipoles in the brain, at most 1 for the median one."""
        positions = self._sphere["r0"] + self._sphere.radius * locations
        space = mne.setup_volume_source_space(pos={"rr": positions, "nn": moments}, verbose="error")
        forward = mne.make_forward_solution(
            self.info, None, space, self._sphere, meg=False, verbose="error"
        )
        gain = forward["sol"]["data"].reshape(len(self.electrodes), len(locations), 3)
        patterns = np.einsum("cdk,dk->cd", gain, moments)
        return patterns / np.median(np.abs(patterns).max(axis=0))

    def outer_pattern(self, locations: np.ndarray, moment: np.ndarray) -> np.ndarray:
        """Potential, at most 1, of like dipoles outside the skull, in a uniform conductor."""
        offsets = self.electrodes[:, None] - np.atleast_2d(locations)
        pattern = (offsets @ moment / np.linalg.norm(offsets, axis=2) ** 3).sum(axis=1)
        return pattern / np.abs(pattern).max()


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scale vectors along the last axis to length 1."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
