"""Small CARTO exports, spelled out by hand so that the reader is not tested against our own writer."""

import io
import zipfile

import numpy as np

from EPStudyLib.records import STANDARD_LEADS

STUDY = "Roe Jane 03_04_2020"
CHANNELS = ("M1", "M1-M2", *reversed(STANDARD_LEADS))
GAIN_MV = 0.003
SAMPLES = 40
VERTICES = np.array([[0, 0, 0], [30, 0, 0], [0, 20, 0], [0, 0, 10]])
TRIANGLES = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])
ABLATION, LOCATION_ONLY = 9, 11


def counts(seed, channels=CHANNELS, samples=SAMPLES):
    return np.random.default_rng(seed).integers(-3000, 3000, (samples, len(channels)))


def signal_file(table, channels=CHANNELS, *, bipole="M1-M2", version="4.0", field="{:<30}"):
    lines = [f"ECG_Export_{version}", f"Raw ECG to MV (gain) = {GAIN_MV:f}"]
    if version == "4.0":
        lines.append(f"Unipolar Mapping Channel=M1 Bipolar Mapping Channel={bipole} Reference Channel=I")
    lines.append("".join(field.format(f"{name}({n})") for n, name in enumerate(channels, 1)))
    return "\r\n".join([*lines, *("".join(map(field.format, row)) for row in table.tolist()), ""])


def mesh_file(colours=True):
    """A tetrahedron of 1 mL, one face of it cut out, and one inactive triangle."""
    lines = ["#TriangulatedMeshVersion2.0", "[GeneralAttributes]", "NumVertex = 4", "NumTriangle = 5"]
    lines += ["ColorsNames = Unipolar Bipolar LAT µBi", "[VerticesSection]", "; X Y Z"]
    lines += [f"{n} = {x} {y} {z} 0 0 1 -29" for n, (x, y, z) in enumerate(VERTICES)]
    groups = zip([*TRIANGLES, TRIANGLES[0]], [0, 0, 2, -4, -1000000], strict=True)
    lines += [
        "[TrianglesSection]",
        *(f"{n} = {a} {b} {c} 0 0 1 {g}" for n, ((a, b, c), g) in enumerate(groups)),
    ]
    if colours:
        lines += ["[VerticesColorsSection]", "; Unipolar Bipolar LAT µBi[ColorsScaleSection]"]
        lines += [f"{n} = 5 {mv} -10000 0.5 -10000" for n, mv in enumerate([1.5, -10000, 10000, 0.25])]
    return "\r\n".join([*lines, ""])


def point_file(point_id, ecg_attributes, annotation=25):
    return (
        f'<Point ID="{point_id}" Date="03/04/20"><WOI From="-10" To="15"/>'
        f'<Annotations StartTime="100" Reference_Annotation="20" Map_Annotation="{annotation}"/>'
        f'<Voltages Unipolar="4.5" Bipolar="{point_id / 10}"/><ECG {ecg_attributes}/></Point>'
    )


def export_files(maps=None, tags=None, samples=SAMPLES):
    """Text by file name. `maps` gives point IDs by map; point n lies at (n, 2, 3) and has `counts(n)`."""
    files, elements = {}, ""
    for name, ids in (maps or {"LV": [3, 5, 8]}).items():
        points = index = ""
        for n in ids:
            tag = f'<Tags Count="1">{tags[n]}</Tags>' if tags and n in tags else ""
            points += f'<Point Id="{n}" Position3D="{n} 2 3">{tag}</Point>'
            index += f'<Point ID="{n}" File_Name="{name}_P{n}_Point_Export.xml"/>'
            files[f"{name}_P{n}_Point_Export.xml"] = point_file(n, f'FileName="{name}_P{n}_ECG_Export.txt"')
            files[f"{name}_P{n}_ECG_Export.txt"] = signal_file(counts(n, samples=samples))
        files[f"{name}_Points_Export.xml"] = f"<Points>{index}</Points>"
        files[f"{name}.mesh"] = mesh_file()
        elements += f'<Map Name="{name}" FileNames="{name}.mesh"><CartoPoints>{points}</CartoPoints></Map>'
    table = (
        f'<Tag ID="{ABLATION}" Full_Name="Ablation"/><Tag ID="{LOCATION_ONLY}" Full_Name="Location Only"/>'
    )
    files[f"{STUDY}.xml"] = (
        f'<Study name="{STUDY}"><Maps><TagsTable>{table}</TagsTable>{elements}</Maps></Study>'
    )
    files["VisiTagExport/Sites.txt"] = (
        "  SiteIndex  MaxPower  X  Y  Z\r\n  1  30.5  1  2  3\r\n  2  40  4  5  6\r\n"
    )
    return files


def write_files(folder, files, encoding="utf-8"):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return folder


def zipped(files, prefix=""):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(prefix + name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def seven_zipped(files, prefix="", **options):
    import py7zr

    buffer = io.BytesIO()
    quick = None if options else [{"id": py7zr.FILTER_LZMA2, "preset": 0}]
    with py7zr.SevenZipFile(buffer, "w", filters=quick, **options) as archive:
        for name, content in files.items():
            archive.writestr(content, prefix + name)
    return buffer.getvalue()


def corrupted(content, seed):
    """Cut short, or with a few bytes changed, dropped or added."""
    rng = np.random.default_rng(seed)
    content = bytearray(content.encode() if isinstance(content, str) else content)
    if seed % 4 == 0:
        return bytes(content[: rng.integers(len(content))])
    for _ in range(rng.integers(1, 4)):
        place = rng.integers(len(content))
        byte = rng.choice(list(b'0199- \n.e"<=')) if rng.random() < 0.7 else rng.integers(256)
        content[place : place + (seed % 4 != 1)] = [byte] * (seed % 4 != 2)
    return bytes(content)
