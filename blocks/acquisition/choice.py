"""What a new survey means for the signal that is being received.

`now` is the sighting for which the channel was opened, and `own` that signal in the new survey.
It has `spoken` once it has shown a modulation.
"""

from blocks.acquisition.scheme import Scheme
from blocks.acquisition.sighting import Scene, Sighting

_STRONGER = 4.0  # times the power of the present signal, for another to take its place
_WIDER, _NARROWER = 1.2, 0.8  # times the width: smaller changes are not worth a new channel
_MOVED = 0.25  # of the width: how far a carrier may be from the tuner


def same_signal(scene: Scene, now: Sighting) -> Sighting | None:
    return scene.nearest([now.carrier], _MOVED * now.width + now.occupied)


def rival(
    scheme: Scheme, scene: Scene, own: Sighting | None, now: Sighting, spoken: bool
) -> Sighting | None:
    """Another signal that should be heard in place of the present one."""
    given = scheme.settings.carrier
    reach = now.occupied * spoken  # what lies around a bare line is not its own
    others = [s for s in scene.signals if not s.low - reach < now.carrier < s.high + reach]
    least = _STRONGER * own.power if own and spoken and given is None else 0.0
    if not any(other.power > least / _STRONGER for other in others):
        return None
    new = scene.best()
    heard = now.width if scheme.lopsided and spoken and not own else 0
    if new is None:
        return None
    near = abs(new.carrier - now.carrier) <= max(heard, _MOVED * now.width + reach)
    if near and not (own and _two_lines(scheme, own, new)):
        return None
    if own is None or (
        not spoken and (not new.bare or (new.power > _STRONGER * own.power and given is None))
    ):
        return new if not (new.bare and spoken) else None
    if given is not None:
        return new if abs(new.carrier - given) < abs(own.carrier - given) else None
    return new if not new.bare and new.power > least else None


def _two_lines(scheme: Scheme, one: Sighting, other: Sighting) -> bool:
    apart = abs(one.carrier - other.carrier) * scheme.settings.frame
    return one.line and other.line and apart > 1


def needs_new_channel(
    scheme: Scheme, scene: Scene, own: Sighting, now: Sighting, spoken: bool
) -> bool:
    return _misfits(scheme, own, now, spoken) and not scene.outweighs(own, now.carrier)


def _misfits(scheme: Scheme, own: Sighting, now: Sighting, spoken: bool) -> bool:
    """Only a new neighbour narrows a channel."""
    width = now.width
    if own.bare and not spoken:  # what lies around a spur changes nothing
        return abs(own.carrier - now.carrier) > _MOVED * width
    # A neighbour that has fallen silent may well come back.
    outgrown = own.width > _WIDER * width
    outgrown &= own.occupied > _NARROWER * width or not now.crowded
    moved = abs(own.carrier - now.carrier) > _MOVED * width + own.occupied / 2
    # A station may have begun beside a whistle.
    moved |= now.bare and _two_lines(scheme, own, now)
    if scheme.lopsided:
        moved &= abs(own.carrier - now.carrier) + own.occupied > _NARROWER * width
    # A new neighbour may also be on the side that was spare.
    spare = now.spare * scheme.lopsided
    taken = own.crowded and spare != 0 and own.spare * spare <= 0
    return outgrown or moved or taken or (own.crowded and own.width < _NARROWER * width)
