//! NumPy's .npy format.

use anybytes::Bytes;
use half::f16;
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::Rows;

/// Real headers take about a hundred bytes.
const MAX_HEADER: usize = 1 << 10;

/// Nor do they nest, and the parser's time grows steeply with nesting.
const MAX_BRACKETS: usize = 8;

pub(super) fn parse(bytes: Bytes) -> Result<Rows, String> {
    let (header, data) = split_header(&bytes)?;
    let (count, dimension) = match *header.shape() {
        [dimension] if dimension > 0 => (1, dimension),
        [count, dimension] if dimension > 0 => (count, dimension),
        ref shape => {
            return Err(format!("expected a vector in each row, but the shape is {shape:?}"));
        }
    };
    let unreadable = || {
        format!(
            "expected floats or integers of up to 8 bytes, but found {}",
            header.dtype().descr()
        )
    };
    let DType::Plain(kind) = header.dtype() else { return Err(unreadable()) };
    let (size, is_big_endian) = (kind.size_field() as usize, kind.endianness() == Endianness::Big);
    let decode: fn(u64, usize) -> f32 = match (kind.type_char(), size) {
        (TypeChar::Float, 2) => |bits, _| f16::from_bits(bits as u16).into(),
        (TypeChar::Float, 4) => |bits, _| f32::from_bits(bits as u32),
        (TypeChar::Float, 8) => |bits, _| f64::from_bits(bits) as f32,
        (TypeChar::Uint | TypeChar::Bool, 1 | 2 | 4 | 8) => |bits, _| bits as f32,
        (TypeChar::Int, 1 | 2 | 4 | 8) => {
            |bits, size| ((bits << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f32
        }
        _ => return Err(unreadable()),
    };
    let expected = u128::from(count) * u128::from(dimension.saturating_mul(size as u64));
    if expected != data.len() as u128 {
        let found = data.len();
        return Err(format!(
            "{count} rows of {dimension} need {expected} bytes, but {found} follow the header"
        ));
    }

    let (count, dimension) = (count as usize, dimension as usize);
    let (is_float, is_by_rows) = (kind.type_char() == TypeChar::Float, header.order() == Order::C);
    let element = |i: usize| {
        let place = if is_by_rows { i } else { i % dimension * count + i / dimension };
        let (bytes, push) =
            (data[place * size..][..size].iter(), |bits, byte: &u8| bits << 8 | u64::from(*byte));
        decode(if is_big_endian { bytes.fold(0, push) } else { bytes.rev().fold(0, push) }, size)
    };
    let elements = (0..count * dimension).map(element);
    let bytes = match (is_float, size) {
        (true, 2 | 4) if is_by_rows && !is_big_endian => bytes.slice(bytes.len() - data.len()..),
        (true, 2) | (false, 1) => elements.map(f16::from_f32).collect::<Vec<_>>().into(),
        _ => elements.collect::<Vec<_>>().into(),
    };
    Ok(Rows { bytes, count, dimension, lead: 0 })
}

/// Checks what the parser takes on trust: the header's length, its nesting and its shape's size.
fn split_header(mut bytes: &[u8]) -> Result<(NpyHeader, &[u8]), String> {
    let (length, rest) = match bytes.strip_prefix(b"\x93NUMPY") {
        Some([1, _, a, b, rest @ ..]) => (u16::from_le_bytes([*a, *b]).into(), rest),
        Some([_, _, a, b, c, d, rest @ ..]) => {
            (u32::from_le_bytes([*a, *b, *c, *d]) as usize, rest)
        }
        _ => return Err("not a .npy file, and its name does not end in .fvecs".into()),
    };
    let text = rest.get(..length).ok_or("the file ends inside its header")?.trim_ascii_end();
    let brackets = text.iter().filter(|byte| b"([{".contains(byte)).count();
    let shape = text.rsplit(|&byte| byte == b'(').next().unwrap_or_default();
    let digits = shape
        .iter()
        .take_while(|&&byte| byte != b')')
        .filter(|byte| byte.is_ascii_alphanumeric())
        .count();
    if text.len() > MAX_HEADER || brackets > MAX_BRACKETS || digits > 16 {
        return Err("the header does not describe a plain array of vectors".into());
    }
    let header =
        NpyHeader::from_reader(&mut bytes).map_err(|error| format!("bad .npy header: {error}"))?;
    Ok((header, bytes))
}
