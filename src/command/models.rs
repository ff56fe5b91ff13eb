//! The arguments that say which models a search runs.

use std::sync::Arc;

use crate::models::Models;
use crate::{Collection, Collections, Reranker, Search};
use clap::Args;

use crate::command::progress;

#[derive(Args)]
pub struct SearchModels {
    /// Order the best hits by a cross-encoder, from Hugging Face or a folder (default: ms-marco-MiniLM-L6-v2)
    #[arg(long, value_name = "MODEL", require_equals = true)]
    rerank: Option<Option<String>>,

    #[command(flatten)]
    embedder: EmbedModel,
}

#[derive(Args)]
pub struct EmbedModel {
    /// Where the collection's model is, if not under the name that it records: a name or a folder
    #[arg(long, value_name = "MODEL", require_equals = true)]
    embed: Option<Option<String>>,

    /// An OpenAI-style service that runs the collection's model. If one built it: PILESEARCH_EMBED_URL
    #[arg(long, value_name = "URL")]
    embed_url: Option<String>,
}

impl EmbedModel {
    /// `collection`, which then loads its model if that is needed.
    pub fn attach(&self, collection: Collection) -> Collection {
        self.models().attach(collection)
    }

    fn models(&self) -> Models {
        let models = self.embed.iter().flatten().fold(Models::new(), Models::model);
        self.embed_url.iter().fold(models, Models::url).progress(progress::bar())
    }
}

impl SearchModels {
    pub fn models(&self) -> Models {
        self.embedder.models()
    }

    /// Loads the reranker, if one is asked for.
    pub fn reranker(&self) -> crate::Result<Option<Arc<dyn Reranker>>> {
        let load = |model: &Option<String>| {
            model.iter().fold(Models::new(), Models::model).progress(progress::bar()).reranker()
        };
        self.rerank.as_ref().map(load).transpose()
    }

    /// `collections`, which then load their models if a search needs them.
    pub fn attach(&self, collections: Collections) -> crate::Result<Collections> {
        let models = self.models();
        collections.try_map(|collection| Ok(models.attach(collection)))
    }

    /// Gives each of `searches` the reranker, if one is asked for.
    pub fn rerank<'a>(&self, searches: impl Iterator<Item = &'a mut Search>) -> crate::Result<()> {
        let Some(reranker) = self.reranker()? else { return Ok(()) };
        searches.for_each(|search| *search = std::mem::take(search).rerank(reranker.clone()));
        Ok(())
    }
}
