//! SHED: the one file of a pushed pile that changes.

use anybytes::Bytes;
use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, IntoBytes};

use super::Pack;
use crate::sections::{Format, SectionWriter, Sections};
use crate::version::Version;
use crate::{Hash, Result, encrypted, layout};

/// The magic and version of a head.
pub const HEAD_FORMAT: Format = Format::new(b"SHED", 1);

/// A head as it is stored.
pub struct StoredHead {
    /// How the key is made, if the pile is encrypted.
    pub lock: Option<encrypted::Header>,
    /// An encoded [`Head`], in sealed pages if there is a `lock`.
    pub body: Bytes,
}

impl StoredHead {
    /// The file's bytes.
    pub fn encode(&self) -> Bytes {
        let mut blob = SectionWriter::new(HEAD_FORMAT, Version::FIRST);
        self.lock.iter().for_each(|lock| blob.add_copy(b"LOCK", lock));
        blob.add(b"BODY", self.body.clone());
        blob.add_copy(b"HASH", &self.checksum());
        blob.finish()
    }

    /// Checks the structure and the checksum.
    pub fn decode(bytes: Bytes) -> Result<Self> {
        let sections = Sections::open(HEAD_FORMAT, bytes)?;
        let lock = sections.rows(b"LOCK", 0, Some(1)).ok().map(|it| it.all()[0]);
        let head = Self { lock, body: sections.decode(b"BODY", 0, Some)?.into_bytes() };
        let is_sound = sections.rows::<Hash>(b"HASH", 0, Some(1))?.all()[0] == head.checksum();
        HEAD_FORMAT.check(is_sound, "checksum").map(|()| head)
    }

    fn checksum(&self) -> Hash {
        Hash::of(&[self.lock.as_slice().as_bytes(), &self.body].concat())
    }
}

/// What a name pointed at from some time on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct State {
    /// Of 255 bytes at most.
    pub name: String,
    /// The blob.
    pub hash: Hash,
    /// Milliseconds since 1970.
    pub time: u64,
}

/// The names of a pushed pile, and where its catalogue is.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Head {
    /// The key by which the packs that follow this head are named. No two heads have the same.
    pub salt: Hash,
    /// The file of the catalogue.
    pub catalogue: Pack,
    /// The hash of its plain bytes.
    pub catalogue_hash: Hash,
    /// Newest first, so the first of each name is its present one.
    pub states: Vec<State>,
}

layout! {
    struct HeadStart {
        salt: Hash,
        catalogue: Pack,
        catalogue_hash: Hash,
        states: U32,
    }
}

layout! {
    struct StateStart {
        hash: Hash,
        time: U64,
        length: U16,
    }
}

impl Head {
    /// The plain bytes.
    pub fn encode(&self) -> Vec<u8> {
        let &Self { salt, catalogue, catalogue_hash, .. } = self;
        let states = U32::new(self.states.len() as u32);
        let mut out = HeadStart { salt, catalogue, catalogue_hash, states }.as_bytes().to_vec();
        for &State { ref name, hash, time } in &self.states {
            let length = U16::new(name.len() as u16);
            out.extend(StateStart { hash, time: time.into(), length }.as_bytes());
            out.extend(name.as_bytes());
        }
        out
    }

    /// Reads plain bytes, and ignores what follows the states.
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let decode = || {
            let (start, mut rest) = HeadStart::read_from_prefix(bytes).ok()?;
            let mut states = Vec::new();
            for _ in 0..start.states.get() {
                let (StateStart { hash, time, length }, tail) =
                    StateStart::read_from_prefix(rest).ok()?;
                let (name, tail) = tail.split_at_checked(length.get().into())?;
                states.push(State {
                    name: str::from_utf8(name).ok()?.into(),
                    hash,
                    time: time.get(),
                });
                rest = tail;
            }
            let HeadStart { salt, catalogue, catalogue_hash, .. } = start;
            Some(Self { salt, catalogue, catalogue_hash, states })
        };
        decode().ok_or_else(|| HEAD_FORMAT.damaged("list of names"))
    }
}
