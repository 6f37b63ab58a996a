"""A material's measured error in plain words."""

from typing import Any

_VERDICTS = (
    (0.03, "Excellent match"),
    (0.06, "Good match"),
    (0.12, "Fair match; a higher quality will sharpen it"),
)
_POOR = "Poor match; try a higher quality, or a little roughness on the tile's mirrors"


def describe_error(header: dict[str, Any]) -> str:
    error, walks = header["error"], header["walks"]
    verdict = next((words for limit, words in _VERDICTS if error["lobe"] <= limit), _POOR)
    sentences = [
        f"{verdict}.",
        f"{error['lobe']:.1%} of the reflected light goes the wrong way "
        f"(noise alone would measure {error['noise_floor']:.1%}).",
        f"Brightness is within {error['albedo']:.1%}.",
    ]
    if walks["fell_through"] >= 0.001:
        sentences.append(f"{walks['fell_through']:.1%} of the light fell through the tile.")
    if walks["bounce_limit"] >= 0.001:
        sentences.append(f"{walks['bounce_limit']:.1%} of the light reached the bounce limit.")
    return " ".join(sentences)
