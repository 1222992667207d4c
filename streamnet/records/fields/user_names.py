"""What the user's options say about each field."""

from collections.abc import Collection

from streamnet.patterns import has_wildcard, matching
from streamnet.records.fields import names
from streamnet.records.fields.notes import ENVELOPE, IGNORED, SOURCE, TIME, UNLISTED, Notes
from streamnet.records.options import NO_TIME


class UserNames:
    """Looks fields up in the settings that `notes` hold. `wanted` names those of --predict."""

    def __init__(self, notes: Notes, wanted: Collection[str]) -> None:
        self._notes, self._settings, self._wanted = notes, notes["settings"], wanted
        self.within = ""  # If the format has an envelope, the field that holds the record.

    @property
    def time(self) -> list[str]:
        """The fields that --time names."""
        return [name for name in self._settings["time"] if name != NO_TIME]

    def excluded(self, fields: Collection[str], among: Collection[str]) -> dict[str, str]:
        """The role of each of `fields` that is kept from being a feature."""
        roles = {}
        if self._settings["features"]:
            listed = self.listed(among)
            roles = {name: UNLISTED for name in fields if name not in listed}
        for pattern in self._settings["ignore"]:
            roles.update(dict.fromkeys(matching(pattern, among), IGNORED))
        for role, given in ((TIME, self.time), (SOURCE, self._settings["by"])):
            found = (names.find(name, among) for name in given)
            roles.update({name: role for name in found if name is not None})
        return {name: roles[name] for name in fields if name in roles}

    def listed(self, among: Collection[str]) -> set[str]:
        """The fields that are asked for as features."""
        patterns = self._settings["features"] + self._plain_kinds()
        found = {name for pattern in patterns for name in matching(pattern, among)}
        return found.union(self._wanted)

    def spelt_among(self, known: Collection[str]) -> list[str]:
        """The user's names that are exactly those of known fields."""
        given = (self._settings[each] for each in ("features", "ignore", "time", "by"))
        return [name for patterns in given for name in patterns if name in known]

    def role_by_name(self, name: str, value: float) -> str | None:
        """Why a numeric field is no feature, if its name alone tells."""
        if self.overrides_name(name):
            return None
        is_outside = self.within and name.partition(".")[0] != self.within
        return names.role_by_name(name, value) or (ENVELOPE if is_outside else None)

    def overrides_name(self, name: str) -> bool:
        """Whether a numeric field is a feature, whatever it is called."""
        # With --features, whatever is not listed has been excluded on first sight.
        return bool(self._settings["features"]) or name in self.listed([name])

    def overrides_values(self, name: str) -> bool:
        """Whether a numeric field is a feature, however its numbers rise."""
        has_kind = any(matching(pattern, [name]) for pattern in self._notes["kinds"])
        return has_kind or self.overrides_name(name)

    def is_named(self, name: str) -> bool:
        """Whether the user asked for this very field, and not through a wildcard."""
        given = self._settings["features"] + self._notes["kinds"]
        return name in self._wanted or names.find(name, given) is not None

    def _plain_kinds(self) -> list[str]:
        """`--gauge '*'` speaks of the features; it does not make an id or a timestamp one."""
        return [pattern for pattern in self._notes["kinds"] if not has_wildcard(pattern)]
