//! Typed variables, and the terms that are either a variable or a constant.

use std::fmt;
use std::marker::PhantomData;

use super::{Binding, Id, ValueType, VariableId};
use crate::{Error, Result, Value};

/// An unknown of type `T`. [`find!`](crate::find) and [`temp!`](crate::temp) declare them.
pub struct Variable<T> {
    id: VariableId,
    value: PhantomData<fn() -> T>,
}

impl<T> Copy for Variable<T> {}

impl<T> Clone for Variable<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> fmt::Debug for Variable<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.id.fmt(f)
    }
}

impl<T: ValueType> Variable<T> {
    /// A variable that differs from all others. The name is for error messages.
    pub fn new(name: &'static str) -> Self {
        Self { id: VariableId::fresh(name), value: PhantomData }
    }

    /// This variable without its type.
    pub fn id(self) -> VariableId {
        self.id
    }

    /// What `binding` has for this variable. Fails if that is nothing, or is not a `T`.
    #[inline]
    pub fn get(self, binding: &Binding) -> Result<T> {
        let variable = self.id.name;
        let Some(&value) = binding.get(self.id) else { return Err(Error::Unbound { variable }) };
        let expected = std::any::type_name::<T>();
        T::from_value(value).ok_or_else(|| Error::WrongType { variable, expected, value })
    }
}

/// What can stand for a known `T`: a `T` or a reference to one, and for a [`Value`], text or an id.
#[diagnostic::on_unimplemented(message = "expected a `{T}` here, but found `{Self}`")]
pub trait Constant<T> {
    /// Its encoding.
    fn into_value(self) -> Value;
}

/// What can stand for a `T` in a pattern: a [`Constant`] or a [`Variable`].
#[diagnostic::on_unimplemented(
    message = "expected a `{T}` or a variable of it, but found `{Self}`"
)]
pub trait Term<T> {
    #[doc(hidden)]
    fn into_slot(self) -> Slot;
}

/// A term without its type.
#[derive(Clone, Copy, PartialEq)]
pub enum Slot {
    Variable(VariableId),
    Constant(Value),
}

impl Slot {
    pub(crate) fn variable(self) -> Option<VariableId> {
        match self {
            Self::Variable(variable) => Some(variable),
            Self::Constant(_) => None,
        }
    }

    #[inline]
    pub(crate) fn value<'a>(&'a self, binding: &'a Binding) -> Option<&'a Value> {
        match self {
            Self::Variable(variable) => binding.get(*variable),
            Self::Constant(value) => Some(value),
        }
    }
}

impl<T> Term<T> for Variable<T> {
    fn into_slot(self) -> Slot {
        Slot::Variable(self.id)
    }
}

/// Makes `$source` a constant, and so a term, of type `$target`.
macro_rules! constants {
    ($([$($generics:tt)*] $source:ty => $target:ty, $encode:expr;)*) => {$(
        impl<$($generics)*> Constant<$target> for $source {
            fn into_value(self) -> Value {
                $encode(self)
            }
        }

        impl<$($generics)*> Term<$target> for $source {
            fn into_slot(self) -> Slot {
                Slot::Constant(Constant::<$target>::into_value(self))
            }
        }
    )*};
}

constants! {
    [T: ValueType] T => T, |value: T| value.to_value();
    [T: ValueType] &T => T, T::to_value;
    [] &str => Value, Value::from;
    [] &String => Value, Value::from;
    [] String => Value, Value::from;
    [] Id => Value, Value::from;
}
