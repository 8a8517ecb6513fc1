"""Reading a PSS/E RAW file with powerio, and guarding against what that would pass over in silence."""

import re
from bisect import bisect_left

from cournet.cases.files import PathLike
from cournet.cases.importers.draft import Draft, listing
from cournet.cases.importers.matpower_file import Matrices, read_network_text
from cournet.cases.importers.powerio_network import Record, matrices_from, parsed
from cournet.models.errors import InputError
from cournet.models.words import counted

_FORM = "psse"
_NO_LIMIT = 9999
_SYSTEM_WIDE, _SWITCHES = "SYSTEM-WIDE", "SYSTEM SWITCHING DEVICE"
_SECTIONS = (
    f"{_SYSTEM_WIDE},BUS,LOAD,FIXED SHUNT,GENERATOR,BRANCH,{_SWITCHES},TRANSFORMER,AREA,TWO-TERMINAL DC,VSC DC LINE,"
    "IMPEDANCE CORRECTION,MULTI-TERMINAL DC,MULTI-SECTION LINE,ZONE,INTER-AREA TRANSFER,OWNER,FACTS DEVICE,"
    "SWITCHED SHUNT,GNE DEVICE,INDUCTION MACHINE,SUBSTATION"
)
_TERMINATOR = re.compile(r"\s*+0\s*+(?:/(.*))?")
_METERED_END = re.compile(r"""^(\s*+\d++\s*+[,\s]\s*+)-(?=\d++\s*+[,\s]\s*+['"])""")
_UNREAD = re.compile(r"PSS/E (.+?) section \((\d+) record")
_CARRY_POWER = ("DC", "FACTS", "MACHINE", "GNE")


def read_raw(path: PathLike, notes: Draft) -> Matrices:
    source = str(path)
    lines = _with_named_sections(read_network_text(path, with_names=True).rstrip("\x1a\n").split("\n"), source)
    try:
        network, remarks = parsed("\n".join(lines) + "\n", _FORM, source)
    except InputError as error:
        raise _located(error, lines, source) from None
    for remark in remarks:
        if unread := _UNREAD.match(remark):
            sentence = f"The {unread[1]} section, with {counted(int(unread[2]), 'line')}."
            notes.report.left_out.append(sentence)
            if any(word in unread[1] for word in _CARRY_POWER):
                notes.report.warnings.append(f"The power of the {unread[1]} section is missing from the case.")
    others = [remark for remark in remarks if not _UNREAD.match(remark) and "retained in extras" not in remark]
    notes.leave_out("What the reader remarked on", others)
    varying = [row["bus"] for row in network["loads"] if row["in_service"] and row["voltage_model"]]
    notes.assume("A load that depends on voltage is taken at 1 per unit, at buses", varying)
    netted = [row["bus"] for row in network["loads"] if row["in_service"] and row["extras"].get("psse_flagstatus")]
    notes.assume("Distributed generation is netted from the load, at buses", netted)
    units = [(f"G{number}", row) for number, row in enumerate(network["generators"], 1) if row["in_service"]]
    if unset := [name for name, row in units if _NO_LIMIT in (float(row["pmax"]), -float(row["pmin"]))]:
        what = f"These units have PSS/E's default limits of {_NO_LIMIT:,} MW, to sell or to buy"
        notes.report.warnings.append(listing(f"{what}; set unit.NAME.capacity and unit.NAME.min_output", unset))
    links = [f"D{number}" for number, row in enumerate(network["hvdc"], 1) if row["in_service"]]
    notes.assume("A two-terminal DC line may carry anything from zero to its scheduled power", links)
    notes.report.left_out.append("Scheduled outputs, tap and phase controls, area interchange, and the names of buses.")
    return matrices_from(network, _labels(network), notes)


def _with_named_sections(lines: list[str], source: str) -> list[str]:
    """powerio finds a section by the comment that ends the one before. PSS/E counts them, and needs no comment."""
    records = [at for at, line in enumerate(lines) if not line.lstrip().startswith("@!")]
    header = re.split(r"\s*,\s*|\s+", lines[records[0]].partition("/")[0].strip()) if records else [""]
    if header[0] == "1":
        raise InputError(f"{source}: line {records[0] + 1}: the file holds changes to another case (IC = 1)")
    if header[0] != "0":
        raise InputError(f"{source}: not a PSS/E RAW file: it does not start with `0, SBASE, REV`")
    body = [at for at in records[3:] if lines[at].strip()]
    ends = {at: found[1] or "" for at in body if (found := _TERMINATOR.fullmatch(lines[at]))}
    later = header[2:3] in (["34"], ["35"])
    starts_with_buses = bool(body) and body[0] not in ends and lines[body[0]].lstrip()[0].isdigit()
    absent = {_SYSTEM_WIDE} if later and starts_with_buses else set() if later else {_SYSTEM_WIDE, _SWITCHES}
    sections = [section for section in _SECTIONS.split(",") if section not in absent]
    if len(ends) <= sections.index("TRANSFORMER") and not any(lines[at].strip()[0] in "Qq" for at in body[-1:]):
        raise InputError(
            f"{source}: line {len(lines)}: it ends within the {sections[len(ends)].lower()} data; is it cut short?"
        )
    lines = [_METERED_END.sub(r"\1", line) for line in lines]
    if not all("END OF" in comment.upper() for comment in ends.values()):
        for at, section, following in zip(ends, sections, sections[1:], strict=False):
            lines[at] = f"0 / END OF {section} DATA, BEGIN {following} DATA"
        if len(ends) >= len(sections):
            lines[max(ends)] = f"0 / END OF {sections[-1]} DATA"
    return lines


def _located(error: InputError, lines: list[str], source: str) -> InputError:
    """powerio does not say where a bad field is. It reads a file that is cut short, so bisection finds the line."""
    cause = str(error).removeprefix(f"{source}: ")
    if "field" not in cause:
        return InputError(f"{error}; PSS/E can save the case as revision 33, 34 or 35") if "REV" in cause else error

    def fails_alike(count: int) -> bool:
        try:
            parsed("\n".join(lines[:count]) + "\n", _FORM, source)
        except InputError as other:
            return str(other) == str(error)
        return False

    line = bisect_left(range(len(lines)), True, key=fails_alike)
    counted_from_one = re.sub(r"field (\d+)", lambda field: f"field {int(field[1]) + 1}", cause)
    return InputError(f"{source}: line {line}: {counted_from_one}")


def _labels(network: Record) -> list[str]:
    """A machine goes by its bus's name, or else that bus's number, and its own identifier."""
    details = (network.get("detailed_connectivity") or {}).get("component_metadata", ())
    machines = [row for row in details if row["component"]["component_type"] == "generator"]
    identifiers = {row["component"]["local_id"]: row.get("properties", {}).get("psse_eqid", "1") for row in machines}
    names = {bus["id"]: (bus.get("name") or "").strip() for bus in network["buses"]}
    units = network["generators"]
    return [f"{names.get(unit['bus']) or unit['bus']} {identifiers.get(unit['uid'], '1')}" for unit in units]
