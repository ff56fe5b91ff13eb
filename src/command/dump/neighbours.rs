//! `--node`: the neighbours of one node. A collection has a graph for each segment and space, and each
//! numbers its nodes from 0.

use crate::{Blob, Bytes, HNSWIndex, Handle, Hash};
use anyhow::{Result, bail};
use pilesearch_formats::node_map::{self, NodeMap};
use pilesearch_formats::sb25::Sb25;
use pilesearch_formats::sh25::{self, Sh25};
use serde_json::{Value as Json, json};

use super::report::{Report, Style};
use super::segments::{Segment, Segments};
use super::{blob, listed, wrong_usage};
use crate::command::terminal::note;

/// A vector space's rank and name, or `None` for a graph by itself.
type Space<'a> = Option<(usize, &'a str)>;

pub struct Node<'a> {
    segment: &'a Segment<'a>,
    space: Space<'a>,
    graph: Sh25,
    number: usize,
}

impl<'a> Node<'a> {
    /// The node with this number or handle, in the first graph that has one. Notes any others.
    pub fn find(segments: &'a Segments, space: Option<&str>, wanted: &str) -> Result<Self> {
        let (handle, number) = (wanted.parse::<Hash>().ok(), wanted.parse::<usize>().ok());
        if handle.is_none() && number.is_none() {
            let reason = format!("needs a number or a handle of 64 hex digits, not {wanted:?}");
            return Err(wrong_usage("--node", reason));
        }
        let spaces = spaces(segments, space)?;
        let (mut found, mut most) = (Vec::new(), 0);
        for segment in &segments.all {
            for &space in &spaces {
                let graph = Sh25::open(segment.part(sh25::FORMAT, space.map_or(0, |it| it.0))?)?;
                let handles = graph.handles();
                most = most.max(handles.len());
                let by_handle = handle.and_then(|handle| graph.node(handle)).map(|it| it as usize);
                if let Some(number) = by_handle.or(number).filter(|&it| it < handles.len()) {
                    found.push(Self { segment, space, graph, number });
                }
            }
        }
        if found.is_empty() {
            bail!("no node is {wanted:?}; the largest graph has {most} nodes, numbered from 0");
        } else if let others @ 1.. = found.len() - 1 {
            note(format_args!(
                "other graphs with this node: {others}; choose with --segment and --space"
            ));
        }
        Ok(found.swap_remove(0))
    }

    pub fn graph_bytes(&self) -> &Bytes {
        self.graph.sections().bytes()
    }

    pub fn list_neighbours(&self, report: &mut Report) -> Result<()> {
        let handles = self.graph.handles();
        let index = <HNSWIndex>::from_bytes(self.graph_bytes().clone())?;
        let layers = index.neighbours(Handle::from_hash(handles[self.number]))?;
        let documents =
            self.space.map(|(rank, _)| Documents::open(self.segment, rank)).transpose()?;
        let ids = |node: Option<usize>| match (&documents, node) {
            (Some(documents), Some(node)) => documents.live_ids(node as u32),
            _ => Ok(Json::Null),
        };

        if self.space.is_none() || report.is_json() {
            blob::describe(self.graph_bytes().clone(), report)?;
        }
        report.fact("node", self.number);
        report.fact("handle", handles[self.number].to_string());
        if let Some((_, name)) = self.space {
            report.fact("segment", self.segment.number);
            report.fact("space", name);
            report.fact("ids", ids(Some(self.number))?);
        } else {
            report.style("ids", Style::Hidden);
        }
        if self.graph.header().m0.get() == 0 {
            note("this graph has no links: it is small, and a search scans it");
        }
        let edges = layers.iter().enumerate().flat_map(|(i, it)| it.iter().map(move |to| (i, to)));
        let rows = edges.map(|(layer, neighbour)| {
            let node = self.graph.node(neighbour.hash()).map(|it| it as usize);
            Ok([json!(layer), json!(node), json!(neighbour.to_string()), ids(node)?])
        });
        report.list("neighbours", ["layer", "node", "handle", "ids"], rows)
    }
}

/// The spaces to look in: all, or the `only` one.
fn spaces<'a>(segments: &'a Segments, only: Option<&str>) -> Result<Vec<Space<'a>>> {
    let names = || segments.schema.iter().flat_map(|it| it.spaces()).map(|(name, _)| name);
    let chosen = names().enumerate().filter(|&(_, name)| only.is_none_or(|it| it == name));
    let chosen: Vec<Space> = chosen.map(Some).collect();
    match (only, &segments.schema) {
        _ if !chosen.is_empty() => Ok(chosen),
        (Some(name), _) => {
            let reason =
                format!("needs a vector space, not {name:?}; there are: {}", listed(names()));
            Err(wrong_usage("--space", reason))
        }
        (None, Some(_)) => bail!("the collection has no vectors, and so no graph"),
        (None, None) => Ok(vec![None]),
    }
}

/// Leads from a graph's nodes to the documents that have their embeddings.
struct Documents<'a> {
    segment: &'a Segment<'a>,
    index: Sb25,
    map: NodeMap,
}

impl<'a> Documents<'a> {
    fn open(segment: &'a Segment, space: usize) -> Result<Self> {
        let map = NodeMap::open(segment.part(node_map::FORMAT, space)?)?;
        Ok(Self { segment, index: segment.index()?, map })
    }

    fn live_ids(&self, node: u32) -> Result<Json> {
        let live = self.map.documents(node).filter(|&it| !self.segment.is_deleted(it));
        live.map(|document| self.segment.id(&self.index, document)).collect()
    }
}
