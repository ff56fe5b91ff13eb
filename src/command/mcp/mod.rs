//! `pilesearch mcp`.
//!
//! | To see how | Read |
//! |---|---|
//! | the protocol is spoken | `server` |
//! | each tool answers | `tools` |
//! | a name is followed | `live` |
//! | a reply is kept small | `budget` |

mod budget;
mod live;
mod server;
mod tools;

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use self::live::Live;
use self::tools::Tools;
use super::keys::Keys;
use super::models::SearchModels;
use super::query;

/// Serve a collection to agents: a read-only Model Context Protocol server on standard input and output
#[derive(Args)]
#[command(after_help = "Examples:\n  \
    pilesearch mcp docs.pile\n  \
    pilesearch mcp https://example.org/docs/ --facts citations --rerank")]
pub struct Mcp {
    /// The pile: a file, a folder that `push` wrote, or the http://, https:// or s3:// URL of either
    pile: PathBuf,

    /// The collection's name in the pile. Each call reads what it points at then
    #[arg(long, default_value = "main")]
    name: String,

    /// Facts that queries may use, by their name in the pile. Repeat it for several
    #[arg(long, value_name = "NAME")]
    facts: Vec<String>,

    /// The most bytes of JSON in a reply
    #[arg(long, value_name = "BYTES", default_value_t = 20_000)]
    #[arg(value_parser = clap::value_parser!(u32).range(2_000..))]
    max_reply: u32,

    /// Stop a query after this long
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = query::seconds)]
    timeout: Duration,

    #[command(flatten)]
    models: SearchModels,

    #[command(flatten)]
    keys: Keys,
}

impl Mcp {
    pub fn run(self) -> anyhow::Result<()> {
        let live = Live::new(self.pile, self.keys.options()?, self.models.models());
        // Whoever sets up the server should hear of a wrong path, name or key, and not the agent.
        live.open(&self.name, &self.facts).map_err(Keys::explain)?;
        server::serve(Tools {
            live,
            name: self.name,
            facts: self.facts,
            reranker: self.models.reranker()?,
            max_reply: self.max_reply as usize,
            timeout: self.timeout,
        })
    }
}
