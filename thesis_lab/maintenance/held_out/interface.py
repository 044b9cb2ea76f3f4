"""What other packages need of a `Replay`, beyond its public methods."""

from thesis_lab.maintenance.held_out.sentences import headline as replay_headline

__all__ = ["replay_headline"]
