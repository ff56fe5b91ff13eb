//! Ready-made [`Embedder`]s and [`Reranker`]s: BERT models that run on this machine's CPU, and services
//! that speak OpenAI's embeddings API. `docs/meaning.md` is the guide.
//!
//! ```no_run
//! use pilesearch::EmbedSettings;
//! use pilesearch::models::Models;
//! use pilesearch::prelude::*;
//!
//! let settings = EmbedSettings::new(Models::new().embedder()?).chunk(None);
//! let mut builder = CollectionBuilder::new(Schema::new().text("text").embed(settings))?;
//! builder.insert(Document::new("ci").field("text", "Linking takes most of the compile time."))?;
//! let mut store = MemoryStore::new();
//! let handle = builder.build(&mut store)?;
//!
//! let notes = Models::new().attach(Collection::open(&store, handle)?);
//! let search = Search::new().text("why did the build get slow");
//! let hits = notes.search(&search.rerank(Models::new().reranker()?))?;
//! println!("{:?}", notes.passage(&hits[0])?);
//! # Ok::<(), pilesearch::Error>(())
//! ```

mod bert;
mod cross_encoder;
mod files;
mod hub;
mod sentence_encoder;
mod service;
mod tokeniser;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use self::cross_encoder::CrossEncoder;
use self::files::ModelFiles;
use self::sentence_encoder::SentenceEncoder;
use self::service::Service;
use crate::runtime::{Reporter, environment};
use crate::{Collection, EmbedSettings, Embedder, Error, Progress, Reranker, Result, Schema};

/// The model that embeds unless another is named.
pub const DEFAULT_EMBEDDER: &str = "sentence-transformers/all-MiniLM-L6-v2";

/// The model that reranks unless another is named.
pub const DEFAULT_RERANKER: &str = "cross-encoder/ms-marco-MiniLM-L6-v2";

/// Why a model cannot be used, and what to do about it.
type Failure = String;

/// Says where a model is, and loads it. Clones share the embedders that [`attach`](Self::attach) has loaded.
#[derive(Clone, Default)]
pub struct Models {
    model: Option<String>,
    url: Option<String>,
    reporter: Reporter,
    remembers: bool,
    loaded: Arc<Mutex<Loaded>>,
}

/// By the name and the weights that a collection records.
type Loaded = HashMap<(String, Option<crate::Hash>), Arc<dyn Embedder>>;

impl Models {
    /// The default models, or those that collections record.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes a folder, or a name on Hugging Face: `OWNER/NAME`, with `@REVISION` if that is not `main`.
    /// With a [`url`](Self::url), it is the service's name for the model.
    pub fn model(self, model: impl Into<String>) -> Self {
        Self { model: Some(model.into()), loaded: Arc::default(), ..self }
    }

    /// Lets an OpenAI-style service embed, such as Ollama at `http://127.0.0.1:11434/v1`. Its key is read
    /// from `PILESEARCH_EMBED_KEY`.
    pub fn url(self, url: impl Into<String>) -> Self {
        Self { url: Some(url.into()), loaded: Arc::default(), ..self }
    }

    /// Reports downloads and retries to `progress`, which can stop them.
    pub fn progress(self, progress: Arc<dyn Progress>) -> Self {
        Self { reporter: Reporter(Some(progress)), ..self }
    }

    /// Notes a model's folder in the user's own cache, so that [`attach`](Self::attach) later finds it.
    pub(crate) fn remembering(self) -> Self {
        Self { remembers: true, ..self }
    }

    /// Loads the model as an embedder. What Hugging Face's cache lacks is downloaded into it.
    pub fn embedder(&self) -> Result<Arc<dyn Embedder>> {
        let model = self.model.as_deref().unwrap_or(DEFAULT_EMBEDDER);
        match &self.url {
            Some(url) => Ok(Arc::new(Service::new(url, model, &self.reporter)?)),
            None => self.load_embedder(model, ModelFiles::named_by_user(model, &self.reporter)),
        }
    }

    /// Loads the model as a reranker, which always runs on this machine.
    pub fn reranker(&self) -> Result<Arc<dyn Reranker>> {
        let model = self.model.as_deref().unwrap_or(DEFAULT_RERANKER);
        let files = ModelFiles::named_by_user(model, &self.reporter);
        let loaded = files.and_then(|files| CrossEncoder::load(&files));
        Ok(Arc::new(loaded.map_err(|failure| self.error(model, failure))?))
    }

    /// `collection`, which then loads its model when a search or an edit first needs it.
    ///
    /// What the collection records is taken only as a name on Hugging Face, or as a name for your own
    /// service: the one in [`url`](Self::url) or `PILESEARCH_EMBED_URL`. It is never a path or a URL.
    pub fn attach(&self, collection: Collection) -> Collection {
        if collection.schema().embed_settings().is_none() {
            return collection;
        }
        let schema = self.attach_to_schema(collection.schema().clone());
        collection.with_schema(schema)
    }

    pub(crate) fn attach_to_schema(&self, schema: Schema) -> Schema {
        let models = self.clone();
        schema.with_loader(move |settings| {
            // Loading takes no rayon task, so no other search can start on this thread and wait here.
            let mut loaded = models.loaded.lock().unwrap_or_else(PoisonError::into_inner);
            let key = (settings.model().to_owned(), settings.weights());
            if !loaded.contains_key(&key) {
                loaded.insert(key.clone(), models.recorded_embedder(settings)?);
            }
            Ok(loaded[&key].clone())
        })
    }

    fn recorded_embedder(&self, settings: &EmbedSettings) -> Result<Arc<dyn Embedder>> {
        let name = settings.model();
        let usual_url =
            || variable("PILESEARCH_EMBED_URL").filter(|_| settings.weights().is_none());
        if let Some(url) = self.url.clone().or_else(usual_url) {
            return self.clone().model(self.model.as_deref().unwrap_or(name)).url(url).embedder();
        }
        match (&self.model, settings.weights()) {
            (Some(_), Some(_)) => self.embedder(),
            (None, Some(weights)) => {
                self.load_embedder(name, ModelFiles::recorded(name, weights, &self.reporter))
            }
            (_, None) => {
                let advice = "a service or a function ran it, and a pile does not record where; give \
                    --embed-url or PILESEARCH_EMBED_URL, or the function, or search with --mode text";
                Err(Error::model(name, advice))
            }
        }
    }

    fn load_embedder(
        &self,
        model: &str,
        files: Result<ModelFiles, Failure>,
    ) -> Result<Arc<dyn Embedder>> {
        let loaded = files.and_then(|files| {
            let encoder = SentenceEncoder::load(&files)?;
            encoder.weights().filter(|_| self.remembers).inspect(|&hash| files.remember(hash));
            Ok(encoder)
        });
        Ok(Arc::new(loaded.map_err(|failure| self.error(model, failure))?))
    }

    fn error(&self, model: &str, failure: Failure) -> Error {
        self.reporter.advance(0).err().unwrap_or_else(|| Error::model(model, failure))
    }
}

/// An environment variable as text.
fn variable(name: &str) -> Option<String> {
    environment::variable(name)?.into_string().ok()
}
