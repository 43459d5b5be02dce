"""Formats that are recognised but not read, each with a way to export what it holds."""

import re
from collections.abc import Collection

from sparsebook.core.errors import InputError

_SHEET = "save the sheet as CSV"
_FRAME = "read it with pandas, and write it with to_csv(header=False, index=False)"
_SAVE = "and write it with numpy.save or scipy.sparse.save_npz"
_UNPACK = "unpack it first; gzip, bzip2, xz, zip and tar are read"
_PICTURE = "read the image with sb.read_image, and write it with numpy.save"

_SIGNATURES = {
    rb"d\0\0\0\0\0\0\x80|d\0\0\0\0\0\0\0\x04\0\0\0": (
        "an ANSYS binary file (.full)",
        "export the matrix with HBMAT in /AUX2, or with *SMAT and *EXPORT as MMF",
    ),
    rb"SIMPLE  = ": (
        "a FITS file",
        "read it with astropy.io.fits.getdata, and write an array with numpy.save, or an image "
        "as TIFF",
    ),
    rb"....ftyp(hei[cxms]|hev[cx]|mif1|msf1)": ("a HEIC image", "export it as PNG, TIFF or JPEG"),
    rb"....ftypavi[fs]": ("an AVIF image", "export it as PNG, TIFF or JPEG"),
    rb"\xd0\xcf\x11\xe0": ("an Excel 97-2003 workbook (xls) or another Office file", _SHEET),
    rb"%PDF-": ("a PDF document", "copy the numbers into a text file"),
    rb"\{\\rtf": ("a rich text (RTF) document", "save it as plain text"),
    rb"PAR1": ("a Parquet file", _FRAME),
    rb"ARROW1|FEA1": ("an Arrow or Feather file", _FRAME),
    rb"SQLite format 3\0": ("an SQLite database", "export the table as CSV"),
    rb"\x80[\x02-\x05]": ("a Python pickle", f"load it if you trust it, {_SAVE}"),
    rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]": (
        "an R data file (rds or RData)",
        "export it with Matrix::writeMM or write.csv",
    ),
    rb"Octave-1-[LB]": ("Octave's binary format", "use save -text or save -v7"),
    rb"CDF[\x01\x02\x05]": ("a netCDF file", f"read the array with scipy.io.netcdf_file, {_SAVE}"),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard file", _UNPACK),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb"version https://git-lfs": ("a Git LFS pointer", "fetch the file itself with git lfs pull"),
    rb"(?i:\s*<(!doctype html|html))": ("an HTML page", "download the file itself, not its page"),
    rb"\s*<\?xml": ("an XML file", "export the numbers as CSV or Matrix Market"),
    rb"\s*(\{\s*\"|\[\s*[\[{])": ("JSON or a nested list", f"load it in Python, {_SAVE}"),
    rb"(?i:(\*\*[^\n]*\s+)*+\*CLOAD)": (
        "an Abaqus load file",
        "write one value for each row of the matrix, in order of node and degree of freedom",
    ),
    rb"(?i:(\*\*[^\n]*\s+)*+\*USER ELEMENT)": (
        "Abaqus's output of element matrices",
        "export the assembled matrix with *MATRIX GENERATE and *MATRIX OUTPUT",
    ),
    rb"(\$[^\n]*\s+)*+DMIG[ *,]": (
        "a Nastran DMIG file",
        f"read the matrix with pyNastran, {_SAVE}",
    ),
}
_PICTURES = {
    rb"\x89PNG": ("a binary file of PNG pixels", _PICTURE),
    rb"\xff\xd8\xff": ("a binary file of JPEG pixels", _PICTURE),
    rb"II[*+]\0|MM\0[*+]": ("a binary file of TIFF pixels", _PICTURE),
}
_MEMBERS = {
    "xl/workbook.xml": ("an Excel workbook (xlsx)", _SHEET),
    "xl/workbook.bin": ("an Excel workbook (xlsb)", _SHEET),
    "META-INF/manifest.xml": ("an OpenDocument file (ods)", _SHEET),
    "Index/Document.iwa": ("an Apple Numbers file", _SHEET),
    "word/document.xml": ("a Word document (docx)", "save it as plain text"),
}


def refuse_foreign(start: bytes, label: str, *, pictures: bool = False) -> None:
    """Raise an error if a file starts like a format that is not read, or else like a picture."""
    for signature, description in (_SIGNATURES | _PICTURES if pictures else _SIGNATURES).items():
        if re.match(signature, start[:4096], re.DOTALL):
            raise _refusal(label, *description)


def refuse_document(names: Collection[str], label: str) -> None:
    """Raise an error if these are the members of a zip archive that is really a document."""
    for member, description in _MEMBERS.items():
        if member in names:
            raise _refusal(label, *description)


def _refusal(label: str, name: str, remedy: str) -> InputError:
    return InputError(f"{label}: this is {name}, which is not read; {remedy}")
