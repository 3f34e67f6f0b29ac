"""Identifiers of compounds in public databases, in the one form that pathway tools take."""

import re

_FORMS = {
    "HMDB": r"(?:HMDB|^)0*(\d{1,7})(?:\.0)?(?![\d.])",
    "KEGG": r"\b([CDG]\d{5})\b",
    "CAS": r"\b(\d{2,7}-\d\d-\d)\b",
    "InChIKey": r"\b([A-Z]{14}-[A-Z]{10}-[A-Z])\b",
    "LipidMaps": r"\b(LM\w{10,12})\b",
    **dict.fromkeys(("ChEBI", "PubChem", "METLIN", "ChemSpider"), r"(?<![\d.])([1-9]\d*)"),
}
DATABASES = tuple(_FORMS)


def identifiers_in(database: str, text: str) -> list[str]:
    """Each after its database, as in KEGG:C00041. What has not that database's form, such as "null", is none."""
    found = [each for each in re.findall(_FORMS[database], text.upper()) if each != "0"]
    return [f"{database}:HMDB{each:0>7}" if database == "HMDB" else f"{database}:{each}" for each in found]
