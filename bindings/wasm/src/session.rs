//! The requests, and what they act on.

use pilesearch::{
    Bytes, Collection, Collections, Error, Handle, Language, RangeRequest, RemotePile,
};
use serde::{Deserialize, Serialize};
use serde_json::json;

#[cfg(feature = "build")]
use crate::edit::{Edit, Editor};
use crate::exports::CACHE_LINE;
use crate::language;
use crate::model::{self, Function};
use crate::question::Question;

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Request {
    /// The pile's name in messages, and its length if it is one file. The attachments are a folder's head, and
    /// any key.
    Start(String, Option<u64>),
    /// The file that the attachment is of, and where it starts.
    Supply(String, u64),
    /// A file that is gone. The attachment is the folder's present head.
    Relocate(String),
    Size,
    /// A name, and a reference that overrides it.
    Open(String, Option<String>),
    /// The names of several collections, to be searched as one.
    Several(Vec<String>),
    /// That module is loaded, so what is opened or built from now on gets its language.
    Languages,
    /// The name to edit. The attachments are all of a pile, or nothing for a new one, and any key.
    #[cfg(feature = "build")]
    Adopt(String),
    #[cfg(feature = "build")]
    Edit(Box<Edit>),
    #[cfg(feature = "build")]
    Query(Box<crate::query::Ask>),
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
    pile: Option<RemotePile>,
    #[cfg(feature = "build")]
    editor: Option<Editor>,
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
        let (outcome, call) = (self.answer(request, attachments), model::finish());
        let wanted = self.pile.as_ref().map_or(Vec::new(), RemotePile::wanted);
        let describe = |RangeRequest { file, range, length, .. }: &RangeRequest| json!({ "file": **file, "range": [range.start, range.end], "length": length });
        match (outcome, call) {
            (Ok(answer), _) => return format!("{{\"ok\":{answer}}}"),
            // While bytes are wanted, the texts of a call may be those of the wrong hits.
            (_, Some(call)) if wanted.is_empty() => json!({ "call": call }),
            (Err(error), None) if !matches!(error.downcast_ref(), Some(Error::Pending)) => {
                json!({ "error": error.to_string() })
            }
            _ => json!({ "wanted": Vec::from_iter(wanted.iter().map(describe)) }),
        }
        .to_string()
    }

    fn answer(&mut self, request: &[u8], mut attachments: Vec<Vec<u8>>) -> Outcome<String> {
        let request = serde_json::from_str(str::from_utf8(request)?).map_err(|error| {
            error.to_string().split(" at line ").next().unwrap_or_default().to_owned()
        })?;
        let collections = || self.collections.as_ref().ok_or("no collection is open");
        let first = || collections().map(|collections| &collections.all()[0]);
        let pile = || self.pile.as_ref().ok_or("there is no pile");
        match request {
            Request::Start(name, length) => {
                #[cfg(feature = "build")]
                let key = attachments.get(1).map(pilesearch::Key::new).transpose()?;
                #[cfg(not(feature = "build"))]
                let key = None;
                self.pile = Some(match length {
                    Some(length) => RemotePile::of_file(name, length, key),
                    None => RemotePile::of_folder(name, attachments.swap_remove(0).into(), key)?,
                });
                encode(())
            }
            Request::Supply(file, offset) => {
                pile()?.supply(&file, offset, aligned(attachments.swap_remove(0)));
                encode(())
            }
            Request::Relocate(file) => {
                encode(pile()?.relocate(&file, attachments.swap_remove(0).into())?)
            }
            #[cfg(feature = "build")]
            Request::Size if self.editor.is_some() => {
                encode(self.editor.as_ref().map(|it| it.bytes().len()))
            }
            Request::Size => encode(pile()?.size()?),
            Request::Open(name, at) => {
                let handle = match at {
                    Some(reference) => Handle::from_hash(pile()?.find(&reference)?),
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
                Language::provide(language::language);
                encode(())
            }
            #[cfg(feature = "build")]
            Request::Adopt(name) => {
                let key = attachments.get(1).map(pilesearch::Key::new).transpose()?;
                self.editor = Some(Editor::new(aligned(attachments.swap_remove(0)), name, key));
                encode(())
            }
            #[cfg(feature = "build")]
            Request::Edit(edit) => {
                let edited =
                    self.editor.as_ref().ok_or("there is no pile")?.apply(*edit, attachments)?;
                self.opened(vec![edited])
            }
            #[cfg(feature = "build")]
            Request::Query(ask) => encode(ask.answer(first()?, &|it| self.open_at(it))?),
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

#[cfg(feature = "build")]
impl Session {
    pub fn bytes_from(&self, offset: usize) -> Vec<u8> {
        let all = self.editor.as_ref().map_or_else(Bytes::empty, Editor::bytes);
        all.get(offset..).unwrap_or_default().into()
    }

    fn open_at(&self, reference: &str) -> pilesearch::Result<Collection> {
        match (&self.pile, &self.editor) {
            (Some(pile), _) => Collection::open(pile, Handle::from_hash(pile.find(reference)?)),
            (None, Some(editor)) => {
                let pile = editor.snapshot()?;
                Collection::open(&pile, Handle::from_hash(pile.find(reference)?))
            }
            (None, None) => Err(Error::UnknownName { name: reference.into(), known: Vec::new() }),
        }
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
