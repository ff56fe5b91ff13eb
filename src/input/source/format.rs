//! Tells a file's format: by its first bytes, else by its name, else by the look of its text.

use std::path::Path;

use super::names::is_in;
use super::{File, Opener, preprocessor, table, unpack};
use crate::input::{InputError, InputFormat};
use crate::runtime::Reporter;

/// Archives, by the offset and the bytes that mark them, with a command that prints their content.
const ARCHIVES: [(usize, &[u8], &str, &str); 8] = [
    (0, b"PK\x03\x04", "a zip archive", "unzip -p"),
    (0, b"\xfd7zXZ", "compressed with xz", "xz -dc"),
    (4, b"1AY&SY", "compressed with bzip2", "bzip2 -dc"),
    (0, b"\x04\x22\x4d\x18", "compressed with LZ4", "lz4 -dc"),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7z archive", "7z x -so"),
    (0, b"Rar!\x1a\x07", "a RAR archive", "unrar p -inul"),
    (257, b"ustar\0", "a tar archive", "tar -xOf"),
    (257, b"ustar  \0", "a tar archive", "tar -xOf"),
];

/// How other files start that users may try, and what to tell them.
const UNREADABLE: [(&[u8], &str); 9] = [
    (b"%PDF-", "this is a PDF; extract its text, as with --pre pdf='pdftotext {} -'"),
    (b"{\\rtf", "this is RTF; extract its text, as with --pre rtf='pandoc -t plain {}'"),
    (
        b"\xd0\xcf\x11\xe0",
        "this is an old or encrypted Office file; save it as CSV or text, or see --pre",
    ),
    (b"\x93NUMPY", "this is a NumPy array; give it as vectors"),
    (b"PILE\x89", "this is a pile, not a file of documents"),
    (b"SQLite format 3\0", "this is an SQLite database; pipe the output of sqlite3 -json"),
    (b"ARROW1\0", "this is an Arrow or Feather file; save it as Parquet"),
    (b"Obj\x01", "this is an Avro file; save it as Parquet or JSON"),
    (b"\x89PNG", "this is a picture; --pre names a program that gives its text"),
];

/// Documents that are zip archives inside.
const ZIPPED: [&str; 7] = ["docx", "epub", "odp", "ods", "odt", "pptx", "xlsb"];

/// Source code and markup: never a table, and with no title or front matter.
const CODE: &str = "\
    bash bat c cc cfg clj cmake conf cpp cs css dart diff el erl ex go h hpp hs ini java jl js \
    jsx kt lisp lua m mjs ml patch php pl proto ps1 py pyi r rb rs scala scss sh sql swift tex \
    tf toml ts tsx vue xml yaml yml zig";

/// What comes after the last dot of a name, in lower case and under any compression.
pub(in crate::input) fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    unpack::without_suffix(&name).rsplit_once('.').map_or("", |(_, extension)| extension).into()
}

pub(super) fn by_extension(path: &Path) -> Option<InputFormat> {
    match &*extension(path) {
        "json" | "jsonl" | "ndjson" | "geojson" | "geojsonl" => Some(InputFormat::Json),
        "csv" => Some(InputFormat::Csv),
        "tsv" | "tab" => Some(InputFormat::Tsv),
        "parquet" | "pq" => Some(InputFormat::Parquet),
        "xlsx" | "xlsm" => Some(InputFormat::Xlsx),
        "txt" | "text" | "md" | "markdown" | "mdx" | "rst" => Some(InputFormat::Text),
        "html" | "htm" | "xhtml" => Some(InputFormat::Html),
        _ => None,
    }
}

pub(super) fn is_code(path: &Path) -> bool {
    is_in(CODE, extension(path))
}

/// The file's first page follows the magic, and starts with a control byte.
pub(super) fn is_parquet(start: &[u8]) -> bool {
    start.starts_with(b"PAR1\x15")
}

/// Why a file that starts so cannot be read as text, and what to do about it.
pub(super) fn refusal(start: &[u8], path: &Path) -> Option<String> {
    let marks = |offset: usize, mark| start.get(offset..).is_some_and(|it| it.starts_with(mark));
    let extension = extension(path);
    if is_zip(start) && ZIPPED.contains(&&*extension) {
        return Some(format!(
            "this is a .{extension} file; save it as CSV or text, or name a program that gives its \
             text, as in --pre {extension}='pandoc -t plain {{}}'"
        ));
    }
    let archive = ARCHIVES.iter().find(|(offset, mark, ..)| marks(*offset, mark));
    let piped = archive.map(|(_, _, what, command)| {
        let path = path.to_string_lossy();
        let path = shlex::try_quote(&path).unwrap_or(path.clone());
        format!("this is {what}; unpack it, or pipe it: {command} {path} | pilesearch index PILE -")
    });
    piped.or_else(|| UNREADABLE.iter().find(|(mark, _)| marks(0, mark)).map(|it| it.1.into()))
}

fn is_zip(start: &[u8]) -> bool {
    start.starts_with(b"PK\x03\x04")
}

pub(super) fn of(file: &File, opener: &Opener<'_>) -> Result<InputFormat, InputError> {
    let (start, path, given) =
        (file.stream.start(512)?, &*file.stream.path, file.dialect.input_format);
    let is_converted = preprocessor::find(path, &file.dialect).is_some();
    let named = if is_converted { Some(InputFormat::Text) } else { by_extension(path) };
    if is_zip(&start) && (given.or(named) == Some(InputFormat::Xlsx) || is_workbook(file)) {
        return Ok(InputFormat::Xlsx);
    }
    if let Some(advice) = refusal(&start, path) {
        return Err(file.stream.error(advice));
    }
    if let Some(format) = given.or(is_parquet(&start).then_some(InputFormat::Parquet)) {
        return Ok(format);
    }
    // Spreadsheets save tables as .txt, and so do many scripts their JSON.
    let is_txt = !is_converted && extension(path) == "txt";
    match named {
        // Some programs give this name to a table of text.
        Some(InputFormat::Xlsx) | None => by_look(file, opener, false),
        Some(_) if is_txt => by_look(file, opener, true),
        Some(format) => Ok(format),
    }
}

/// Whether a zip archive, whatever its name, is an Excel workbook.
#[cfg(feature = "xlsx")]
fn is_workbook(file: &File) -> bool {
    let archive = file.stream.seekable().ok().and_then(|file| zip::ZipArchive::new(file).ok());
    archive.is_some_and(|archive| archive.index_for_name("xl/workbook.xml").is_some())
}

#[cfg(not(feature = "xlsx"))]
fn is_workbook(_: &File) -> bool {
    false
}

fn by_look(file: &File, opener: &Opener<'_>, is_txt: bool) -> Result<InputFormat, InputError> {
    let mut text = file.text(Reporter::default())?;
    text.skip_blanks()?;
    let (start, path) = (text.peek()?, &file.stream.path);
    let mut marks = start.chars().filter(|c| !c.is_whitespace());
    Ok(match (marks.next(), marks.next(), marks.next()) {
        (Some('{'), Some('"' | '}'), _) | (Some('['), Some('{' | ']'), _) => InputFormat::Json,
        _ if is_txt && table::has_even_tabs(file)? => InputFormat::Tsv,
        _ if is_txt || is_code(path) || is_html(start) => InputFormat::Text,
        (Some('['), Some('"'), _) | (Some('['), Some('['), Some('"')) => InputFormat::Json,
        // Nothing at all is a table without rows, not an empty document.
        (None, ..) => InputFormat::Csv,
        _ if table::looks_like_one(file, &opener.expected, extension(path) == "log")? => {
            opener.note(file, "this looks like a table; --input-format text makes it one document");
            InputFormat::Csv
        }
        _ => {
            if !opener.splits_text {
                let note = "this is read as one document; --input-format lines or csv makes many";
                opener.note(file, note);
            }
            InputFormat::Text
        }
    })
}

/// Whether text that has no telling name starts as a web page does.
pub(super) fn is_html(start: &str) -> bool {
    let starts = |mark: &str| {
        start.trim_start().get(..mark.len()).is_some_and(|it| it.eq_ignore_ascii_case(mark))
    };
    starts("<!doctype html") || starts("<html")
}
