//! Search as relations: facts, constraints, and the join that [`find!`](crate::find) runs.
//!
//! ```
//! use pilesearch::prelude::*;
//!
//! attributes! { author: Id; }
//! let [ada, bob, graphs, trees] = ["ada", "bob", "graphs", "trees"].map(Id::named);
//! let facts = entity! { graphs @ author: ada } + entity! { trees @ author: bob };
//!
//! let mut builder = BM25Builder::new();
//! builder.insert(graphs, hash_tokens("searching graphs"));
//! builder.insert(trees, hash_tokens("searching trees"));
//! let text = builder.build()?;
//!
//! let papers = find!((paper: Id), and!(
//!     text.matches_text(paper, "searching", 0.0),
//!     pattern!(&facts, [{ ?paper @ author: ada }]),
//! ));
//! assert_eq!(papers.collect::<Result<Vec<_>, _>>()?, [graphs]);
//! # Ok::<(), pilesearch::Error>(())
//! ```
//!
//! `docs/queries.md` is the guide.

mod binding;
mod closure;
mod conjunction;
mod constraint;
mod facts;
mod formula;
mod join;
mod logic;
mod macros;
mod matches;
mod relation;
mod rows;
mod sets;
mod similar;
mod types;
mod value_set;
mod variable;

pub use self::binding::{Binding, VariableId};
pub use self::constraint::Constraint;
pub use self::facts::{Attribute, Trible, TribleSet};
pub use self::formula::Formula;
pub use self::rows::Rows;
pub use self::similar::Probe;
pub use self::types::{Id, ValueType};
pub use self::variable::{Constant, Term, Variable};
pub(crate) use self::{
    closure::Closure,
    conjunction::Conjunction,
    constraint::confirm_when_last,
    join::{Join, Trace},
    relation::{End, Pair, Relation},
    variable::Slot,
};
