"""Messages as a hospital's systems write them. Every name and number is made up."""

import itertools
from datetime import UTC, datetime

NAME = "Quuxová^Zelda"
SETTINGS = {
    "wards": {"LW": {"label": "Room {room}", "beds": {"TH^1": "Theatre"}}},
    "codes": {"CAPH": "ph"},
}
PH, VENOUS_PH, BASE_EXCESS, BASE_DEFICIT, PCO2 = "28646-8", "28647-6", "28638-5", "30317-2", "28644-3"
APGAR_5, WEEKS, DAYS, BIRTH_TIME, BIRTH_MODE = "9274-2", "11884-4", "49052-4", "57715-5", "73762-7"
_control_ids = itertools.count(1)


def stamp(seconds):
    return f"{datetime.fromtimestamp(seconds, UTC):%Y%m%d%H%M%S%z}"


def segment(name, **fields):
    """`segment("PID", f3="12")`."""
    numbered = {int(key[1:]): str(value) for key, value in fields.items()}
    return "|".join([name, *(numbered.get(number, "") for number in range(1, max(numbered) + 1))])


def message(kind, sent_s, *segments, header_end="P|2.5"):
    header = f"MSH|^~\\&|PAS|NORTH|CTG|WARD|{stamp(sent_s)}||{kind}|c{next(_control_ids)}|{header_end}"
    return "".join(f"{line}\r" for line in (header, *segments))


def pid(patient, born="19910203", **fields):
    return segment("PID", **{"f3": f"{patient}^^^NORTH^MR", "f5": NAME, "f7": born} | fields)


def baby(patient, born_s, mother=None, order="", multiple=""):
    mother = f"{mother}^^^NORTH^MR" if mother else ""
    return pid(patient, stamp(born_s), f21=mother, f24=multiple, f25=order)


def pv1(location, earlier="", **fields):
    return segment("PV1", f2="I", f3=location, f6=earlier, **fields)


def adt(event, at_s, patient, location="", earlier="", *more, **options):
    person = patient if patient.startswith("PID") else pid(patient)
    evn = segment("EVN", f2=stamp(at_s))
    return message(f"ADT^{event}", at_s, evn, person, pv1(location, earlier), *more, **options)


def obx(code, value, units="", status="F", kind="NM", **fields):
    return segment("OBX", f2=kind, f3=code, f5=value, f6=units, f11=status, **fields)


def oru(at_s, patient, *results, order="L1", sent_s=None, location="", **obr):
    person = patient if patient.startswith("PID") else pid(patient)
    request = segment("OBR", **{"f3": order, "f4": "GAS^Cord gases", "f7": stamp(at_s)} | obr)
    return message("ORU^R01", sent_s or at_s, person, pv1(location), request, *results)
