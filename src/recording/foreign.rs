//! Formats that are not read, so that each is refused by its name.

use anyhow::{Result, bail};

const UNPACK: &str = "unpack it first";
const EXPORT: &str = "export the signals as CSV";

/// How a file starts, what it is, and the cure.
const FORMATS: [(&[u8], &str, &str); 20] = [
    (b"PK\x03\x04", "a workbook or a zip archive", "save the sheet as CSV, or unpack it"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook", "save the sheet as CSV"),
    (b"\x1f\x8b", "a gzip archive", UNPACK),
    (b"\xfd7zXZ", "an xz archive", UNPACK),
    (b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
    (b"BZh91AY", "a bzip2 archive", UNPACK),
    (b"\x89HDF", "an HDF5 file", "save the signals with numpy.savez, through h5py"),
    (b"PAR1\x15", "a Parquet file", "convert it with pandas' read_parquet and to_csv"),
    (b"ARROW1\0", "an Arrow or Feather file", "convert it with pandas' read_feather and to_csv"),
    (b"\x80\x04\x95", "a Python pickle", "save the signals with numpy.savez"),
    (b"\x80\x05\x95", "a Python pickle", "save the signals with numpy.savez"),
    (b"ULog\x01", "a PX4 ULog", "convert it with pyulog's ulog2csv"),
    (b"\xa3\x95\x80", "an ArduPilot DataFlash log", "convert it with mavlogdump.py --format csv"),
    (b"WPILOG\0", "a WPILib data log", "export it as CSV with AdvantageScope or the DataLogTool"),
    (b"TDSm", "a LabVIEW TDMS file", EXPORT),
    (b"MDF     ", "an ASAM MDF file", "export the signals as CSV, with asammdf for one"),
    (b"RIFF", "a WAV or other RIFF file", EXPORT),
    (b"%PDF-", "a PDF document", EXPORT),
    (b"\x89PNG", "a PNG picture", EXPORT),
    (b"<?xml", "an XML document", EXPORT),
];

/// Takes a file's first bytes.
pub fn refuse(head: &[u8]) -> Result<()> {
    match FORMATS.iter().find(|(start, ..)| head.starts_with(start)) {
        Some((_, name, cure)) => bail!("this is {name}, which is not read: {cure}"),
        None => Ok(()),
    }
}
