//! A graph's settings, to and from the forms in which they are stored.

use pilesearch_formats::schema;
use pilesearch_formats::sh25::{self, Sh25};

use super::{CodeKind, Construction, GraphEncoding, HNSWSettings, Metric};
use crate::Result;

impl HNSWSettings {
    /// These settings, which must have been checked, as a manifest stores them.
    pub(crate) fn stored(&self) -> schema::Space {
        let &Self { dimension, metric, m, ef_construction, codes, graph_encoding, construction } =
            self;
        let mut space = schema::Space::new(
            dimension as u32,
            metric.stored(),
            m as u32,
            ef_construction as u32,
            codes.stored(),
            graph_encoding.stored(),
        );
        space.construction =
            (construction == Construction::Bulk).then_some(schema::Construction::Clusters);
        space
    }

    /// The settings in a manifest, unless they make no sense.
    pub(crate) fn from_stored(space: &schema::Space) -> Option<Self> {
        Self::decode(
            [space.dimension, space.m, space.ef_construction],
            [space.metric as u8, space.codes as u8, space.graph_encoding as u8],
            space.construction.is_some(),
        )
    }

    /// The settings that `graph` was built with.
    pub(crate) fn of_graph(graph: &Sh25) -> Result<Self> {
        let header = graph.header();
        let settings = Self::decode(
            [header.dimension.get(), header.m.get(), header.construction_beam.get()],
            [header.metric, header.code_kind, header.encoding],
            graph.is_clustered(),
        );
        Ok(settings.ok_or_else(|| sh25::FORMAT.damaged("settings"))?)
    }

    fn decode(
        sizes: [u32; 3],
        [metric, codes, encoding]: [u8; 3],
        is_clustered: bool,
    ) -> Option<Self> {
        let [dimension, m, ef_construction] = sizes.map(|size| size as usize);
        let metric = *Metric::ALL.iter().find(|it| it.stored() as u8 == metric)?;
        let codes = *CodeKind::ALL.iter().find(|it| it.stored() as u8 == codes)?;
        let graph_encoding = *GraphEncoding::ALL.iter().find(|it| it.stored() as u8 == encoding)?;
        let construction = if is_clustered { Construction::Bulk } else { Construction::Insertion };
        let settings =
            Self { dimension, metric, m, ef_construction, codes, graph_encoding, construction };
        settings.check().is_ok().then_some(settings)
    }
}

impl Metric {
    fn stored(self) -> schema::Metric {
        match self {
            Self::Cosine => schema::Metric::Cosine,
            Self::L2 => schema::Metric::L2,
            Self::Dot => schema::Metric::Dot,
        }
    }
}

impl CodeKind {
    fn stored(self) -> schema::CodeKind {
        match self {
            Self::I8 => schema::CodeKind::I8,
            Self::RaBitQ1 => schema::CodeKind::RaBitQ1,
            Self::RaBitQ2 => schema::CodeKind::RaBitQ2,
            Self::RaBitQ4 => schema::CodeKind::RaBitQ4,
            Self::Fast => schema::CodeKind::Fast,
        }
    }
}

impl GraphEncoding {
    fn stored(self) -> schema::GraphEncoding {
        match self {
            Self::Csr => schema::GraphEncoding::Csr,
            Self::Ring => schema::GraphEncoding::Ring,
        }
    }
}
