//! A static host and an object store, each over a folder.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

use pilesearch::Hash;

use crate::command::server::{Request, Server, response};

pub fn read(path: &Path, range: Range<u64>) -> Vec<u8> {
    let (mut file, mut bytes) = (File::open(path).unwrap(), Vec::new());
    file.seek(SeekFrom::Start(range.start)).unwrap();
    file.take(range.end - range.start).read_to_end(&mut bytes).unwrap();
    bytes
}

/// The path of the file that is asked for, without any query.
pub fn file_of(request: &Request) -> &str {
    request.path[1..].split('?').next().unwrap()
}

/// What was asked for, as far as a file of this `length` has it.
pub fn range_of(request: &Request, length: u64) -> Option<Range<u64>> {
    let (first, last) = request.headers.get("range")?.strip_prefix("bytes=")?.split_once('-')?;
    Some(first.parse().unwrap()..length.min(last.parse::<u64>().unwrap() + 1))
}

/// The answer to `request` for a file of this `length`, whose ranges `read` gives. `headers` are added.
pub fn ranged(
    request: &Request,
    length: u64,
    headers: &str,
    read: impl Fn(Range<u64>) -> Vec<u8>,
) -> Vec<u8> {
    match range_of(request, length) {
        None => response(200, headers, read(0..length)),
        Some(range) if range.is_empty() => response(416, "", ""),
        Some(Range { start, end }) => response(
            206,
            &format!("{headers}content-range: bytes {start}-{}/{length}\r\n", end - 1),
            read(start..end),
        ),
    }
}

/// What a good host answers.
pub fn serve(folder: &Path, request: &Request) -> Vec<u8> {
    let path = folder.join(file_of(request));
    let Some(facts) = path.metadata().ok().filter(|it| it.is_file()) else {
        return response(404, "", "<Code>NoSuchKey</Code>");
    };
    let headers = format!(
        "etag: {}\r\nlast-modified: Thu, 01 Jan 2015 00:00:00 GMT\r\n",
        tag(&path).unwrap()
    );
    ranged(request, facts.len(), &headers, |range| read(&path, range))
}

fn tag(path: &Path) -> Option<String> {
    let length = path.metadata().ok()?.len();
    Some(format!("\"{length}-{}\"", Hash::of(&read(path, 0..4096))))
}

/// A host that answers as `change` says, given what a good one would.
pub fn start(
    folder: &Path,
    change: impl Fn(&Request, Vec<u8>) -> Vec<u8> + Send + Sync + 'static,
) -> Server {
    let folder = folder.to_owned();
    Server::start(move |request| change(request, serve(&folder, request)))
}

/// What S3 answers, by its documentation, with a folder for each bucket. No signature is checked.
pub fn as_s3(folder: &Path, request: &Request) -> Vec<u8> {
    static WRITING: Mutex<()> = Mutex::new(());
    let (path, _writing) = (folder.join(file_of(request)), WRITING.lock().unwrap());
    let condition = |name| request.headers.get(name);
    match &*request.method {
        "PUT" if condition("if-match").is_some() && !path.exists() => {
            response(404, "", "<Code>NoSuchKey</Code>")
        }
        "PUT" if condition("if-match").is_some_and(|it| tag(&path).as_ref() != Some(it)) => {
            response(412, "", "")
        }
        "PUT" if condition("if-none-match").is_some() && path.exists() => response(412, "", ""),
        "PUT" => {
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(&path, &request.body).unwrap();
            response(200, &format!("etag: {}\r\n", tag(&path).unwrap()), "")
        }
        "DELETE" => response(fs::remove_file(path).map_or(404, |()| 204), "", ""),
        _ if request.path.contains("list-type=2") => {
            let prefix = request
                .path
                .split("prefix=")
                .nth(1)
                .unwrap()
                .split('&')
                .next()
                .unwrap()
                .replace("%2F", "/");
            let row = |entry: fs::DirEntry| {
                let facts = "<Size>1</Size><LastModified>2015-01-01T00:00:00Z</LastModified>";
                format!(
                    "<Contents><Key>{prefix}{}</Key>{facts}</Contents>",
                    entry.file_name().display()
                )
            };
            let rows: String =
                fs::read_dir(path.join(&prefix)).unwrap().flatten().map(row).collect();
            response(200, "", format!("<ListBucketResult>{rows}</ListBucketResult>"))
        }
        _ => serve(folder, request),
    }
}
