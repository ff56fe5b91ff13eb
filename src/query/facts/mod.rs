//! A triple store: facts, and the constraints over them.

mod directory;
mod pattern;
mod run;
mod set;
mod transitive;

pub use self::run::Run;
pub use self::set::TribleSet;
use super::{Constant, Id, ValueType};
use crate::Value;

/// A typed attribute. [`attributes!`](crate::attributes) declares them.
///
/// It is a type, not a value, so a variable can have the same name as an attribute.
#[doc(alias("predicate", "property"))]
pub trait Attribute {
    /// The type of its values.
    type Value: ValueType;

    /// The id that facts hold.
    fn id() -> Id;
}

/// A fact: an entity has a value for an attribute.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[doc(alias("triple", "datom", "EAV"))]
pub struct Trible {
    /// What the fact is about.
    pub entity: Id,
    /// What it says of that.
    pub attribute: Id,
    /// The value.
    pub value: Value,
}

impl Trible {
    /// The fact that `entity` has `value` for the attribute `A`.
    pub fn new<A: Attribute>(entity: Id, value: impl Constant<A::Value>) -> Self {
        Self { entity, attribute: A::id(), value: value.into_value() }
    }

    fn to_values(self) -> [Value; 3] {
        [self.entity.into(), self.attribute.into(), self.value]
    }

    fn from_values([entity, attribute, value]: [Value; 3]) -> Self {
        let id = |value: Value| Id(value.0.as_chunks().0[1]);
        Self { entity: id(entity), attribute: id(attribute), value }
    }
}
