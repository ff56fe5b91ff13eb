//! Reads files through a program that the user names, as for PDF or Word.

use std::io::{self, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::str::FromStr;
use std::thread::{self, JoinHandle};

use super::stream::{Scratch, Stream};
use crate::collection::MAX_DOCUMENT;
use crate::input::notes::Notes;
use crate::input::{Dialect, InputError, InputFormat, Place};
use crate::runtime::parallel::*;
use crate::{Error, Result};

/// A program through which the files with some extension are read.
///
/// No shell is used. The command is split into words as a POSIX shell would, and `{}` stands for the
/// file's path. Without `{}`, the file is the program's standard input.
///
/// ```
/// use pilesearch::input::{Corpus, Dialect};
///
/// let mut dialect = Dialect::default();
/// dialect.pre.push("pdf=pdftotext {} -".parse()?);
/// let corpus = Corpus::new(["papers"]).dialect(dialect);
/// # Ok::<(), pilesearch::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Preprocessor {
    /// In lower case, with its dot.
    suffix: String,
    /// The program, and its arguments.
    words: Vec<String>,
}

/// Reads `EXTENSION=COMMAND`.
impl FromStr for Preprocessor {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parsed = text.split_once('=').and_then(|(extension, command)| {
            let extension =
                Some(extension.trim_start_matches(['*', '.'])).filter(|it| !it.is_empty())?;
            let words = shlex::split(command).filter(|words| !words.is_empty())?;
            Some(Self { suffix: format!(".{}", extension.to_lowercase()), words })
        });
        parsed.ok_or_else(|| Error::BadSetting {
            name: "a preprocessor",
            reason: format!("must be like pdf='pdftotext {{}} -', but is {text:?}"),
        })
    }
}

/// The preprocessor for the file at `path`. Of several, the last that was given.
pub(super) fn find<'a>(path: &Path, dialect: &'a Dialect) -> Option<&'a Preprocessor> {
    let name =
        path.file_name().filter(|_| !dialect.pre.is_empty())?.to_string_lossy().to_lowercase();
    dialect.pre.iter().rfind(|preprocessor| name.ends_with(&preprocessor.suffix))
}

/// A stream for each path. A program runs once for a file, and for documents on all threads.
pub(super) fn streams(
    paths: &[&Path],
    dialect: &Dialect,
    notes: &Notes,
) -> Result<Vec<Stream>, InputError> {
    let count = paths.iter().filter(|path| find(path, dialect).is_some()).count();
    if count == 0 {
        return paths.iter().map(|path| Stream::open(path)).collect();
    }
    let is_document =
        matches!(dialect.input_format, None | Some(InputFormat::Text | InputFormat::Html));
    let scratch = Scratch::new().map_err(|cause| Place::File.error(paths[0], cause))?;
    notes.reporter.begin("converting", count);
    let convert = |preprocessor: &Preprocessor, path: &Path| {
        let output = preprocessor.start(path)?;
        notes.reporter.advance(1).map_err(io::Error::other)?;
        if !is_document {
            return Stream::of_pipe(path, Box::new(output));
        }
        let text = output.document()?;
        if text.trim_ascii().is_empty() {
            let (program, path) = (&preprocessor.words[0], path.display());
            notes.reporter.note(format_args!("{program} gave no text for {path}"));
        }
        scratch.keep(path, &text)
    };
    let open = |path: &&Path| match find(path, dialect) {
        Some(preprocessor) => convert(preprocessor, path).map_err(|it| Place::File.error(path, it)),
        None => Stream::open(path),
    };
    paths.par_iter().map(open).collect()
}

impl Preprocessor {
    fn start(&self, path: &Path) -> io::Result<Output> {
        // The dot keeps a name such as `-o.pdf` from being taken for a flag.
        let (input, argument) = (std::fs::File::open(path)?, Path::new(".").join(path));
        let mut command = Command::new(&self.words[0]);
        // The program parses files of any origin, and has no need of the pile's key.
        command.env_remove("PILESEARCH_PASSPHRASE");
        for word in &self.words[1..] {
            let pieces: Vec<&std::ffi::OsStr> = word.split("{}").map(AsRef::as_ref).collect();
            command.arg(pieces.join(argument.as_os_str()));
        }
        let names_file = self.words[1..].iter().any(|word| word.contains("{}"));
        let program = self.words[0].clone();
        command.stdin(if names_file { Stdio::null() } else { input.into() });
        match command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn() {
            Ok(mut child) => {
                let complaints = child.stderr.take().map(|pipe| thread::spawn(|| start_of(pipe)));
                Ok(Output { program, child, complaints })
            }
            Err(cause) => Err(io::Error::other(format!("cannot run {program} for --pre: {cause}"))),
        }
    }
}

/// Reads `pipe` to its end, and keeps the first few lines.
fn start_of(mut pipe: impl Read) -> Vec<u8> {
    let mut start = Vec::new();
    let _ = pipe.by_ref().take(400).read_to_end(&mut start);
    let _ = io::copy(&mut pipe, &mut io::sink());
    start
}

/// What a program prints. Reading fails at the end if the program did.
struct Output {
    program: String,
    child: Child,
    /// Reads its standard error, which may quote the document and so is kept in no file.
    complaints: Option<JoinHandle<Vec<u8>>>,
}

impl Output {
    fn document(self) -> io::Result<Vec<u8>> {
        let (mut text, program) = (Vec::new(), self.program.clone());
        if self.take(MAX_DOCUMENT as u64 + 1).read_to_end(&mut text)? > MAX_DOCUMENT {
            let limit = MAX_DOCUMENT >> 20;
            return Err(io::Error::other(format!("{program} gives over the limit of {limit} MiB")));
        }
        Ok(text)
    }
}

impl Read for Output {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.child.stdout.as_mut().map_or(Ok(0), |out| out.read(buffer))?;
        if count > 0 || buffer.is_empty() {
            return Ok(count);
        }
        let status = self.child.wait()?;
        if status.success() {
            return Ok(0);
        }
        let said = self.complaints.take().and_then(|it| it.join().ok()).unwrap_or_default();
        let said = String::from_utf8_lossy(&said);
        Err(io::Error::other(format!("{} failed ({status}) {}", self.program, said.trim())))
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        // Either fails only if the program has ended already.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
