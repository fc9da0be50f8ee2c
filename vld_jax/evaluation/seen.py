"""Leaving out the videos that a model has learnt from, whose figures would flatter it."""

from collections.abc import Mapping

from vld_jax.data.origins import Origin
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.errors import InputError


class SeenVideos:
    """A video that one of the models has seen is left out for all, so that they stay comparable."""

    def __init__(self, scorers: Mapping[str, Scorer], include: bool = False) -> None:
        self._scorers = {} if include else scorers
        self.left_out: dict[str, list[str]] = {}  # The models that have seen each video

    def admits(self, video: Origin | None) -> bool:
        """Whoever names the training or the validation split asks for the videos seen there."""
        if video is None:
            return True
        seen_by = [
            model
            for model, scorer in self._scorers.items()
            if scorer.seen_videos.get(video.identity) not in (None, video.split)
        ]
        if seen_by:
            self.left_out[video.name] = seen_by
        return not seen_by

    def require_some(self, admitted: int) -> None:
        if self.left_out and not admitted:
            video, (model, *_) = next(iter(self.left_out.items()))
            raise InputError(
                f"{video}: the model {model} was trained or validated on it, and no unseen video "
                "is left; give other videos, or pass --include-seen"
            )
