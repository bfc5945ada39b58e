"""Tiny exports typed out from the descriptions of their formats. All share one tetrahedron of 4.5 mL."""

import numpy as np

from EPStudyLib.records import STANDARD_LEADS

VERTICES = np.array([[1.0, 2, 3], [31, 2, 3], [1, 32, 3], [1, 2, 33]])
FACES = np.array([[1.0, 3, 2], [1, 2, 4], [1, 4, 3], [2, 3, 4]])
NOTHING = np.empty((0, 0))


def geometry(data="", name="LV é", version="5.0", shift=0):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<DIF>
<DIFHeader><Version>SJM_DIF_{version}</Version><PatientName>Doe</PatientName></DIFHeader>
<DIFBody><Volumes number="1">
<Volume name="{name}" color="ff0000">
<Vertices number="4">
{1 + shift} 2 3
{31 + shift} 2 3
{1 + shift} 32 3
{1 + shift} 2 33
</Vertices>
{data}
<Polygons number="4">
1 3 2
1 2 4
1 4 3
2 3 4
</Polygons>
</Volume></Volumes></DIFBody></DIF>
"""


def map_data(quantity):
    return f"""<!-- Data values at each vertex of DxL map {quantity} -->
<Map_data number="4">0.5 1.5 2.5 0</Map_data>
<!-- 0=valid, 2=not interpolated -->
<Map_status number="4">0 0 0 2</Map_status>"""


DXL = """St. Jude Medical. File Revision : 5.6
Export Data Element : DxL
Export from Study : Doe_2020
Total number of data points (columns):,3
This is file 1 of 1 for map,LV é
Begin data
pt number:,7,7,9
rov trace:,A1-A2,A2-A3,A3-A4
roving x:,1.5,30,2
roving y:,2,2,30
roving z:,3,4,3
utilized:,1,1,0
ref LAT:,1000.01,1001.01,1002.01
rov LAT:,1000.03,,1002.02
end time:,1000.04,1001.04,1002.04
peak2peak:,1.25,0.5,9
Seg data len:,4
Exported seconds:,0.04
Sample rate:,100
rov trace:,A1-A2,A2-A3,A3-A4
,0,0.1,9
,0.25,0.2,9
,-1,0.3,9
,0,-0.2,9
ref trace:,II,II,II
,5,5,5
,5,5,5
,5,5,5
,5,5,5
FFT spectrum is available for FFT maps only
EOF
"""

AUTOMARKS = """Export Data Element : AutoMarkSummaryList

Lesion ID,X,Y,Z,Energy,Avg Power,Avg Contact Force (g)
1,1.5,2,3,900,30,12.5
-,9,9,9,10,5,
"""

X_MAP = """Export File Version: 11
Export Data Element: DxL
Data starts in row,10
Map name:,LV é
Map type:,PP_bi
# mapping pts:,2
*****
(Point #),the number of the point
*****
Rov trace, (Point #), roving x, roving y, roving z, utilized, P-P, P-P valid, adjTime (ms), \
left curtain (ms), right curtain (ms), force (g), Ref Tick, # rov ticks, Rov Tick 1, Rov Tick 2
A1-A2,1,1.5,2,3,1,1.25,1,4,-10,20,invalid,1,2,3,2
A2-A3,10,30,2,4,1,0.5,0,0,-10,20,8.5,2,0
"""

X_WAVE = """Export File Version: 11
Export Data Element: DxL
Data starts in row,8
Map name:,LV é
Wave name:,rov
Sample rate:,100
Waveform samples exported:,4
Trace,Freeze Grp #,(Point #),startTime (abs),0,1,2,3
A2-A3,2,10,1001.5,100,200,300,-200
A1-A2,1,1,1000.5,0,250,-1000,0
EOF
"""

CONTINUOUS = """St. Jude Medical. File Revision : 5.0.2
Export Data Element : ECG_FILTERED
Export from Study : Doe_2020
bipol channel,unipol channel A,unipol channel B
32,3,4
Number of waves (columns): ,2
Number of samples (rows): ,4
t_dws : time of the workstation

t_dws,t_secs,t_usecs,t_ref,AVR(FLT),AVR_ds(FLT),AVR_ps(FLT),D(3-4)_c32(FLT),D(3-4)_ds_c32(FLT),D(3-4)_c32_ps,
10:00:00.000,5,0,0,0.1,2,0,-1.5,2,0,
10:00:00.000,5,492,0.000492,0.2,2,0,0,2,0,
10:00:00.001,5,983,0.000983,0.3,2,0,0.5,2,0,
10:00:00.001,5,1475,0.001475,0.4,2,0,1,2,0,
EOF
"""

PASO = """ID: 3
Name: VT 1
Year: 2020 Month: 5 Day: 17
Interval: 500100
Current WOI: 500101 500102
Reference IS
ECG:
    I   II  III
  100  300  200
-1000-3000-2000
    0   10   10
"""

PLAIN = {
    "lv.obj": "".join(f"v {x} {y} {z}\n" for x, y, z in VERTICES) + "f 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n",
    "points.csv": """id,x,y,z,bipolar_mv,reference_ms,window_start_ms,window_end_ms,tags
P1,1.5,2,3,1.25,10,-10,20,Scar|Late é
P2,30,2,4,,20,-10,10,
""",
    "signals.csv": "time_ms,P2,P1\n0,0.1,0\n10,0.2,0.25\n20,0.3,-1\n30,-0.2,0\n",
}


def leads(names=STANDARD_LEADS):
    """(4 samples, leads), in which I + III is II."""
    gains = dict(zip(STANDARD_LEADS, [1, 3, 2, -2, -0.5, 2.5, 4, 5, 6, 7, 8, 9], strict=True))
    return np.outer([0, 0.1, 0.3, 0], [gains[name] for name in names])


def rhythmia_beat(number, names=STANDARD_LEADS):
    return {
        "number": number,
        "mappingSettings": {"window": {"firstSample": 1.0, "lastSample": 4.0, "timingReferenceSample": 2.0}},
        "referenceSignals": {"ECG": {"unipolar": {"samples_mV": leads(names), "channels": list(names)}}},
    }


def rhythmia_point(beat):
    return {
        "surfaceLocation_mm": VERTICES[0],
        "voltage": {"bipolar_mV": 1.25, "unipolar_mV": np.inf},
        "beat": beat,
        "mappingSignals": {"bipolar": {"samples_mV": np.array([0, 0.25, -1, 0])}},
    }


def rhythmia(**changes):
    data = {
        "sampleFrequency_Hz": 500.0,
        "anatomy": {"vertices_mm": VERTICES.T, "faces": FACES},
        "maps": {"voltage": {"bipolar_mV": np.array([0.5, 1.5, np.inf, 0])}, "cutoutMask": np.array([1, 0])},
        "surfaceElectrodes": (rhythmia_point(40.0),),
        "beats": (rhythmia_beat(40.0),),
    }
    return {"data": data | changes}


def openep(electric=None, **changes):
    points = {
        "names": ["P4"],
        "tags": [NOTHING],
        "egmX": VERTICES[:1],
        "egm": np.array([[0, 0.25, -1, 0]]),
        "annotations": {"referenceAnnot": 2.0, "mapAnnot": 3.0, "woi": np.array([[-1.0, 1]])},
    }
    userdata = {
        "systemName": "carto",
        "cartoFolder": "C:/Doe",
        "surface": {"triRep": {"X": VERTICES, "Triangulation": FACES}, "uni_imp_frc": NOTHING},
        "electric": points | (electric or {}),
    }
    return {"userdata": userdata | changes}


def block(name, array, dtype):
    raw = np.asarray(array, dtype).tobytes()
    return b'<inlinedbin fname="%s" BIN=%d>%s</inlinedbin>' % (name.encode(), len(raw), raw)


def rhythmia_archive(transform="", filler_bytes=64):
    points = np.zeros((2, 28))
    points[:, 1:4] = points[:, 21:24] = VERTICES[:2]
    points[0, [8, 12, 27]] = 11, np.log(1250), 1
    pieces = [
        "<Project><Patient><PatientInfo><Properties><NameLast>Doe & Co</NameLast></Properties></PatientInfo>",
        "</Patient>",
        block("sigblk_1.dat", list(b"<inlinedbin BIN=1>".ljust(filler_bytes)), "u1"),
        f"<Anatomy><Properties><Label>LV é</Label></Properties><Transform>{transform}</Transform>",
        "<Mesh><vertices>",
        block("v", np.hstack([VERTICES, VERTICES]), "<f4"),
        "</vertices><triangles>",
        block("t", FACES - 1, "<i4"),
        "</triangles></Mesh><EngineOutput><Properties><BeatOffset>-21</BeatOffset></Properties>",
        "<Voltage><Properties><SrcEgmType>Bipolar</SrcEgmType></Properties><values>",
        block("b", np.log([500, 1500, 10, 10]), "<f4"),
        "</values></Voltage><Activation><Properties><SrcEgmType>Bipolar</SrcEgmType></Properties><values>",
        block("a", [20, 30, 0, 0], "<f4"),
        "</values></Activation></EngineOutput></Anatomy>",
        block("surfelec_a1_all.dat", points, "<f8"),
        "<AnnotationPointSet><AnnotationPoint><xyz>1 2 4</xyz><Properties><Label>Tag</Label>",
        "<OverrideLabel>His</OverrideLabel></Properties></AnnotationPoint></AnnotationPointSet>",
        "<AutoAnnotationPoint><xyz>4 5 6</xyz><Properties><SequenceNumber>8</SequenceNumber><FTI>400</FTI>",
        "</Properties></AutoAnnotationPoint></Project>",
    ]
    return b"".join(piece.encode() if isinstance(piece, str) else piece for piece in pieces)
