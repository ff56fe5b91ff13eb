//! The requests, and what they act on.

use pilesearch::{Bytes, Collection, Collections, Error, Key, PartialPile};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::exports::CACHE_LINE;
use crate::language;
use crate::model::{self, Function};
use crate::question::Question;

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Request {
    /// The pile's name in messages, and its length.
    Start(String, u64),
    /// The attachment is the key of the pile.
    Unlock,
    /// Where each attachment starts.
    Supply(Vec<u64>),
    /// A name, and a hash that overrides it.
    Open(String, Option<String>),
    /// The names of several collections, to be searched as one.
    Several(Vec<String>),
    /// Gives the open collections their languages, once that module is loaded.
    Languages,
    #[cfg(feature = "build")]
    Index(Box<crate::index::Build>),
    Search(Question),
    Explain(Question),
    Suggest(String),
    Count(Question),
    Facets(String, Question),
    Get(String),
    Summary,
}

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

#[derive(Default)]
pub struct Session {
    pile: Option<PartialPile>,
    /// Empty unless several collections were opened.
    names: Vec<String>,
    collections: Option<Collections>,
}

impl Session {
    /// JSON with one of `ok` and `error`, or with what to do before asking again: the ranges that are
    /// `wanted`, or the `call` of a model.
    pub fn reply(&mut self, request: &[u8], attachments: Vec<Vec<u8>>) -> String {
        // The attachments of this one are what models have answered, for the next.
        if request == b"\"answers\"" {
            model::supply(&attachments);
            return "{}".into();
        }
        let error = match (self.answer(request, attachments), model::finish()) {
            (Ok(answer), _) => return format!("{{\"ok\":{answer}}}"),
            (_, Some(call)) => return json!({ "call": call }).to_string(),
            (Err(error), None) => error,
        };
        let wanted = self.pile.iter().flat_map(PartialPile::wanted);
        let wanted: Vec<_> = wanted.map(|range| [range.start, range.end]).collect();
        match error.downcast_ref() {
            Some(Error::Pending) => json!({ "wanted": wanted }),
            _ => json!({ "error": error.to_string() }),
        }
        .to_string()
    }

    fn answer(&mut self, request: &[u8], attachments: Vec<Vec<u8>>) -> Outcome<String> {
        let request = serde_json::from_str(str::from_utf8(request)?).map_err(|error| {
            error.to_string().split(" at line ").next().unwrap_or_default().to_owned()
        })?;
        let collections = || self.collections.as_ref().ok_or("no collection is open");
        let first = || collections().map(|collections| &collections.all()[0]);
        let pile = || self.pile.as_ref().ok_or("there is no pile");
        match request {
            Request::Start(name, length) => {
                self.pile = Some(PartialPile::new(name, length));
                encode(())
            }
            Request::Unlock => {
                self.pile = Some(pile()?.clone().with_key(Key::new(attachments.concat())?));
                encode(())
            }
            Request::Supply(offsets) => {
                for (offset, bytes) in offsets.into_iter().zip(attachments) {
                    pile()?.supply(offset, aligned(bytes));
                }
                encode(())
            }
            Request::Open(name, at) => {
                let handle = match at {
                    Some(hash) => hash.parse()?,
                    None => pile()?.resolve(&name)?,
                };
                self.opened(vec![Collection::open(pile()?, handle)?])
            }
            Request::Several(names) => {
                let pile = pile()?;
                let all = names.iter().map(|name| Collection::open(pile, pile.resolve(name)?));
                let all = all.collect::<Result<_, _>>()?;
                self.names = names;
                self.opened(all)
            }
            Request::Languages => {
                let all = collections()?.all().iter().cloned().map(language::supply);
                self.opened(all.collect::<Result<_, _>>()?)
            }
            #[cfg(feature = "build")]
            Request::Index(build) => self.opened(vec![build.run(attachments)?]),
            Request::Search(question) => encode(question.hits(collections()?, &attachments)?),
            Request::Explain(question) => encode(question.explain(collections()?, &attachments)?),
            Request::Suggest(text) => encode(collections()?.suggest(&text)?),
            Request::Count(question) => {
                encode(collections()?.count(&question.search(&attachments)?)?)
            }
            Request::Facets(field, question) => {
                encode(collections()?.facets(&question.search(&attachments)?, &field)?)
            }
            Request::Get(id) => encode(first()?.get(&id)?.map(|document| document.fields)),
            Request::Summary => encode(first()?.summary()?),
        }
    }

    /// Gives the hash, the length and the schema of each.
    fn opened(&mut self, all: Vec<Collection>) -> Outcome<String> {
        let mut all: Vec<_> = all.into_iter().map(Function::attach).collect::<Result<_, _>>()?;
        let facts = encode(Vec::from_iter(
            all.iter().map(|it| (it.handle().to_string(), it.len(), it.schema())),
        ));
        self.collections = Some(match all.pop_if(|_| self.names.is_empty()) {
            Some(only) => only.into(),
            None => Collections::new(self.names.iter().zip(all))?,
        });
        facts
    }
}

/// A pile's codes are laid out to fill whole cache lines.
fn aligned(mut bytes: Vec<u8>) -> Bytes {
    let (length, start) = (bytes.len(), bytes.as_ptr().addr().wrapping_neg() % CACHE_LINE);
    bytes.resize(start + length, 0);
    bytes.copy_within(..length, start);
    Bytes::from(bytes).slice(start..)
}

fn encode(answer: impl Serialize) -> Outcome<String> {
    Ok(serde_json::to_string(&answer)?)
}
