//! Versions of a format, and the releases that read them.
//!
//! An encoder writes the oldest version that can hold its content, so content that uses nothing new
//! keeps its bytes and its hash. Every version after the first also records the release that
//! introduced it, which is how an older reader knows what to ask for.

use crate::FormatError;
use crate::sections::Format;

/// The most bytes in the name of a release.
pub(crate) const MAX_RELEASE: usize = 16;

/// A version of some format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Version {
    pub(crate) number: u16,
    /// The first release that reads it.
    pub(crate) release: &'static str,
}

impl Version {
    /// What release 0.1 writes, of every format.
    pub const FIRST: Self = Self { number: 1, release: "0.1" };

    /// What release 0.2 adds to a format.
    pub const SECOND: Self = Self { number: 2, release: "0.2" };

    /// The release as it is stored. Every release reads the first version, so that one names none.
    pub(crate) fn stored_release(self) -> Option<&'static [u8]> {
        (self.number > Self::FIRST.number).then_some(self.release.as_bytes())
    }
}

/// The error for bytes of version `found`, which is later than `format`. It names `release` only if
/// that looks like one, since it comes from the bytes.
#[cold]
pub(crate) fn too_new(format: Format, found: u16, release: &[u8]) -> FormatError {
    let Format { magic: kind, version: supported } = format;
    let is_release = (1..=MAX_RELEASE).contains(&release.len())
        && release.iter().all(|&byte| byte.is_ascii_digit() || byte == b'.');
    if is_release {
        let release = String::from_utf8_lossy(release).into();
        FormatError::NeedsRelease { kind, found, release }
    } else {
        FormatError::NewerVersion { kind, found, supported }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pile;
    use crate::sections::{SectionWriter, Sections};

    const OLD_READER: Format = Format::new(b"TEST", 1);
    const NEW_READER: Format = Format::new(b"TEST", 2);
    const SECOND: Version = Version { number: 2, release: "0.7" };

    fn blob(writer: Format, version: Version) -> anybytes::Bytes {
        let mut blob = SectionWriter::new(writer, version);
        blob.add(b"DATA", vec![1u8, 2, 3]);
        blob.finish()
    }

    #[test]
    fn a_release_that_knows_two_versions_writes_and_reads_both() {
        assert_eq!(blob(NEW_READER, Version::FIRST), blob(OLD_READER, Version::FIRST));
        for version in [Version::FIRST, SECOND] {
            let sections = Sections::open(NEW_READER, blob(NEW_READER, version)).unwrap();
            assert_eq!(sections.format().version, version.number);
            assert_eq!(sections.find(b"DATA", 0).unwrap().all(), [1, 2, 3]);
        }
    }

    #[test]
    fn an_older_reader_names_the_release_that_it_would_take() {
        let error = Sections::open(OLD_READER, blob(NEW_READER, SECOND)).err().unwrap();
        assert_eq!(error.to_string(), "TEST version 2 needs pilesearch 0.7 or later; upgrade it");

        let header = pile::file_header_of(Version { number: 99, release: "12.10" });
        let error = pile::check_file_header(&header).unwrap_err();
        assert_eq!(
            error.to_string(),
            "PILE version 99 needs pilesearch 12.10 or later; upgrade it"
        );
        assert!(error.is_from_later_release());
    }

    #[test]
    fn a_newer_blob_is_still_called_newer_if_its_release_cannot_be_read() {
        let whole = blob(NEW_READER, SECOND);
        let garbled = blob(NEW_READER, Version { release: "\u{1b}[2J", ..SECOND });
        for bytes in (8..whole.len()).map(|length| whole.slice(..length)).chain([garbled]) {
            let error = Sections::open(OLD_READER, bytes).err().unwrap();
            assert!(matches!(error, FormatError::NewerVersion { found: 2, supported: 1, .. }));
        }
    }
}
