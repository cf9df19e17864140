"""Small imitations of the files that CDC and USDA publish."""

import numpy as np
import pandas as pd
import pyreadstat

FIRST_PERSON = {1: 1, 2: 9966, 3: 21005, 4: 31127, 9: 83732, 10: 93703, 66: 109263, 12: 130378, 13: 150000}
FPED_PARTS = (
    "F_CITMLB F_OTHER F_JUICE V_DRKGR V_REDOR_OTHER V_OTHER V_LEGUMES G_WHOLE G_REFINED D_TOTAL PF_MEAT PF_CUREDMEAT "
    "PF_ORGAN PF_POULT PF_SEAFD_HI PF_SEAFD_LOW PF_EGGS PF_SOY PF_NUTSDS OILS SOLID_FATS ADD_SUGARS"
)
MPED_GROUPS = (
    "G_WHL G_NWHL V_TOTAL V_DRKGR F_TOTAL F_CITMLB F_OTHER D_TOTAL M_MPF M_FISH_HI M_FISH_LO M_EGG M_SOY M_NUTSD "
    "LEGUMES DISCFAT_OIL DISCFAT_SOL ADD_SUG"
)


def people(code, size):
    return FIRST_PERSON[code] + np.arange(size, dtype=float)


def demographics(code, size=6):
    row = np.arange(size)
    design = {"SDMVSTRA": 10 * code + row % 4 // 2, "SDMVPSU": 1 + row % 2}
    person = {"RIAGENDR": 1 + row % 2, "RIDAGEYR": 20 + row % 50}
    return pd.DataFrame({"SEQN": people(code, size), "SDDSRVYR": code} | person | design)


def nutrients(code, day, size=6, status=1):
    rng = np.random.default_rng([code, day])
    means = {"KCAL": 2000, "TFAT": 80, "SFAT": 25, "MFAT": 28, "PFAT": 17, "SODI": 3200, "ALCO": 5, "CALC": 900}
    amounts = {name: (mean * rng.gamma(9, 1 / 9, size)).round(2) for name, mean in means.items()}
    frame = pd.DataFrame({"SEQN": people(code, size), "WTDRD1": 1000.0 * (1 + np.arange(size))})
    if code <= 2:
        old = {"DRDTSODI" if name == "SODI" else f"DRXT{name}": values for name, values in amounts.items()}
        marks = {"DRDDRSTS" if code == 1 else "DRDDRSTZ": status, "DRDDAY": 1}
        return frame.assign(WTDR4YR=frame["WTDRD1"] * 0.45, **marks, **old)
    marks = {f"DR{day}DRSTZ": status, f"DR{day}DAY": 1 + (np.arange(size) + day - 1) % 7, "DRABF": 2}
    frame = frame.assign(WTDR2D=frame["WTDRD1"] + 1, **marks, **{f"DR{day}T{name}": x for name, x in amounts.items()})
    return frame.rename(columns={"WTDRD1": "WTDRD1PP", "WTDR2D": "WTDR2DPP"} if code == 66 else {})


def fped(code, day, size=6, **fixed):
    rng = np.random.default_rng([code, day, 1])
    parts = {name: (rng.gamma(2, 0.5, size) * (rng.random(size) < 0.6)).round(2) for name in FPED_PARTS.split()}
    frame = pd.DataFrame(parts | fixed)
    frame["F_TOTAL"] = frame[["F_CITMLB", "F_OTHER", "F_JUICE"]].sum(axis="columns")
    frame["V_TOTAL"] = frame[["V_DRKGR", "V_REDOR_OTHER", "V_OTHER"]].sum(axis="columns")
    frame["PF_MPS_TOTAL"] = frame.filter(regex="MEAT|ORGAN|POULT|SEAFD").sum(axis="columns")
    frame["PF_LEGUMES"] = 4 * frame["V_LEGUMES"]
    return demographics(code, size).drop(columns="SDDSRVYR").join(frame.round(2).add_prefix(f"DR{day}T_"))


def mped(code, day, size=6):
    fat = nutrients(code, day, size).filter(like="TTFAT").iloc[:, 0]
    groups = dict.fromkeys(MPED_GROUPS.split(), float(day)) | {"DISCFAT_OIL": 0.3 * fat, "DISCFAT_SOL": 0.5 * fat}
    return pd.DataFrame({"SEQN": people(code, size)} | groups)


def release(code, size=6, *, groups=True):
    """The files of a release, by name."""
    files = {f"demo{code}.xpt": demographics(code, size)}
    for day in (1,) if code <= 2 else (1, 2):
        files[f"dr{day}tot{code}.xpt"] = nutrients(code, day, size)
        if groups and code <= 3:
            files[f"pyr_tot{code}_d{day}.xpt"] = mped(code, day, size)
        elif groups:
            files[f"fped{day}_{code}.xpt"] = fped(code, day, size)
    return files


def save(folder, files):
    for name, frame in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        version = 5 if max(map(len, frame.columns)) <= 8 else 8
        pyreadstat.write_xport(frame.astype(float), str(folder / name), file_format_version=version)
    return folder


def said(result, code):
    return "\n".join(note.message for note in result.notes if note.code == code)
