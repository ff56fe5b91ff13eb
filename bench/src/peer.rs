//! A peer in a process of its own. `peers/worker.py` is the other end.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use anyhow::{Context, Result};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::Folders;
use crate::build::Built;

/// One pass over the queries.
#[derive(Deserialize)]
pub struct Pass {
    pub seconds: f64,
    /// For each query, the rows of the corpus that were found. A negative one stands for none.
    pub rows: Vec<Vec<i64>>,
}

pub struct Peer {
    child: Child,
    replies: BufReader<ChildStdout>,
}

impl Peer {
    /// Starts `script` for `engine`, and waits for its index.
    pub fn start(
        folders: &Folders,
        script: &str,
        engine: &str,
        input: &Path,
        index: &Path,
    ) -> Result<(Self, Built)> {
        let mut command = Command::new(&folders.python);
        command.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("peers").join(script));
        command.arg(engine).args([input, index]);
        // We ask for huge pages, so the peer's heap gets them too.
        command.env("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1");
        let mut peer = Self::spawn(command)?;
        let built = peer.reply().with_context(|| format!("{engine} did not build"))?;
        Ok((peer, built))
    }

    pub fn spawn(mut command: Command) -> Result<Self> {
        // These would hold NumPy back.
        command.env_remove("OPENBLAS_CORETYPE").env_remove("OPENBLAS_L2_SIZE");
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child = child.with_context(|| format!("cannot run {command:?}"))?;
        let replies = BufReader::new(child.stdout.take().context("no pipe")?);
        Ok(Self { child, replies })
    }

    pub fn ask(&mut self, request: serde_json::Value) -> Result<Pass> {
        writeln!(self.child.stdin.as_mut().context("no pipe")?, "{request}")?;
        self.reply()
    }

    fn reply<T: DeserializeOwned>(&mut self) -> Result<T> {
        let mut line = String::new();
        self.replies.read_line(&mut line)?;
        serde_json::from_str(&line).context("the peer gave no answer")
    }
}

impl Drop for Peer {
    /// Waiting closes the peer's input, which ends it.
    fn drop(&mut self) {
        let _ = self.child.wait();
    }
}
