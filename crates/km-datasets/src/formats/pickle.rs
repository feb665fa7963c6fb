//! The plain data in an array that NumPy has pickled: `None`, numbers, text, lists, dictionaries and
//! arrays of them.
//!
//! A pickle is a program for a stack machine. Nothing is imported or called here: the instructions that
//! would do so only leave a record of their operands, and two such records are recognised, an array and
//! a scalar. The data is then written as JSON, whose reader already knows `null` and nested lists.

use super::array::Array;
use super::npy::Element;
use std::collections::HashMap;
use std::fmt::Write;

/// Deeper data is no problem's, or is a list that holds itself.
const DEPTH: usize = 16;

/// Items refer to others by their index.
enum Item<'a> {
    /// As JSON spells it.
    Constant(&'static str),
    Number(f64),
    /// Text too.
    Bytes(&'a [u8]),
    List(Vec<usize>),
    /// Keys and values in turn.
    Dictionary(Vec<usize>),
    /// The name of a function or a class.
    Name(&'a [u8]),
    /// What would be called, its arguments, and the state that its result would be given.
    Call(usize, usize, Option<usize>),
}

/// The JSON of the array in `bytes`, unless it holds other objects or is longer than `most` bytes.
pub(super) fn to_json(bytes: &[u8], most: usize) -> Option<String> {
    let mut machine = Machine { rest: bytes, ..Machine::default() };
    let root = machine.run()?;
    let mut writer = Writer { items: &machine.items, json: String::new(), most };
    writer.item(root, 0).map(|()| writer.json)
}

#[derive(Default)]
struct Machine<'a> {
    rest: &'a [u8],
    items: Vec<Item<'a>>,
    stack: Vec<usize>,
    /// Heights of the stack, where a list's elements begin.
    marks: Vec<usize>,
    memo: HashMap<usize, usize>,
}

impl<'a> Machine<'a> {
    fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.rest.split_off(..count)
    }

    fn unsigned(&mut self, bytes: usize) -> Option<usize> {
        Some(self.take(bytes)?.iter().rfold(0, |value, &byte| value << 8 | usize::from(byte)))
    }

    /// Bytes after their count, which has this width.
    fn counted(&mut self, width: usize) -> Option<&'a [u8]> {
        self.unsigned(width).and_then(|count| self.take(count))
    }

    fn line(&mut self) -> Option<&'a [u8]> {
        self.take(self.rest.iter().position(|&byte| byte == b'\n')? + 1).map(<[u8]>::trim_ascii)
    }

    fn pop(&mut self, count: usize) -> Option<Vec<usize>> {
        Some(self.stack.split_off(self.stack.len().checked_sub(count)?))
    }

    fn pop_to_mark(&mut self) -> Option<Vec<usize>> {
        let count = self.stack.len().checked_sub(self.marks.pop()?)?;
        self.pop(count)
    }

    /// Follows the instructions of protocols 2 to 4, and returns the item that is left.
    fn run(&mut self) -> Option<usize> {
        loop {
            let item = match self.take(1)?[0] {
                b'.' => return self.stack.pop(),
                b'N' => Item::Constant("null"),
                0x88 => Item::Constant("true"),
                0x89 => Item::Constant("false"),
                b'K' => Item::Number(self.unsigned(1)? as f64),
                b'M' => Item::Number(self.unsigned(2)? as f64),
                b'J' => Item::Number(signed(self.take(4)?)),
                0x8a => Item::Number(signed(self.counted(1)?)),
                b'G' => Item::Number(f64::from_be_bytes(*self.take(8)?.first_chunk()?)),
                b'C' | 0x8c => Item::Bytes(self.counted(1)?),
                b'B' | b'X' => Item::Bytes(self.counted(4)?),
                b']' | b')' => Item::List(Vec::new()),
                b'}' => Item::Dictionary(Vec::new()),
                b't' => Item::List(self.pop_to_mark()?),
                code @ 0x85..=0x87 => Item::List(self.pop(usize::from(code - 0x84))?),
                b'c' => Item::Name(self.line().and(self.line())?),
                0x93 => match self.pop(2).map(|names| &self.items[names[1]])? {
                    Item::Bytes(name) => Item::Name(name),
                    _ => return None,
                },
                b'R' => self.pop(2).map(|call| Item::Call(call[0], call[1], None))?,
                code => {
                    self.change(code)?;
                    continue;
                }
            };
            self.stack.push(self.items.len());
            self.items.push(item);
        }
    }

    /// An instruction that makes no item.
    fn change(&mut self, code: u8) -> Option<()> {
        let width = if matches!(code, b'q' | b'h') { 1 } else { 4 };
        match code {
            // The protocol and the length of a frame.
            0x80 => drop(self.take(1)?),
            0x95 => drop(self.take(8)?),
            b'(' => self.marks.push(self.stack.len()),
            0x94 | b'q' | b'r' => {
                let place = if code == 0x94 { self.memo.len() } else { self.unsigned(width)? };
                self.memo.insert(place, *self.stack.last()?);
            }
            b'h' | b'j' => {
                let place = self.unsigned(width)?;
                self.stack.push(*self.memo.get(&place)?);
            }
            _ => {
                let added = match code {
                    b'a' | b'b' => self.pop(1)?,
                    b's' => self.pop(2)?,
                    b'e' | b'u' => self.pop_to_mark()?,
                    _ => return None,
                };
                match (code, &mut self.items[*self.stack.last()?]) {
                    (b'b', Item::Call(_, _, state)) => *state = Some(added[0]),
                    (b'a' | b'e', Item::List(items)) => items.extend(added),
                    (b's' | b'u', Item::Dictionary(items)) => items.extend(added),
                    _ => return None,
                }
            }
        }
        Some(())
    }
}

/// In two's complement, with the least byte first.
fn signed(bytes: &[u8]) -> f64 {
    let Some((&last, rest)) = bytes.split_last() else { return 0.0 };
    rest.iter().rfold(f64::from(last as i8), |value, &byte| 256.0 * value + f64::from(byte))
}

struct Writer<'a> {
    items: &'a [Item<'a>],
    json: String,
    /// Items may be shared, so a short pickle can stand for any amount of data.
    most: usize,
}

impl<'a> Writer<'a> {
    fn push(&mut self, text: &str) -> Option<()> {
        (self.json.len() + text.len() <= self.most).then(|| self.json.push_str(text))
    }

    fn list(&self, index: usize) -> Option<&'a [usize]> {
        if let Item::List(items) = &self.items[index] { Some(items) } else { None }
    }

    fn bytes(&self, index: usize) -> Option<&'a [u8]> {
        if let Item::Bytes(bytes) = self.items[index] { Some(bytes) } else { None }
    }

    fn number(&mut self, value: f64) -> Option<()> {
        let quote = if value.is_finite() { "" } else { "\"" };
        write!(self.json, "{quote}{value:?}{quote}").ok().and(self.push(""))
    }

    fn item(&mut self, index: usize, depth: usize) -> Option<()> {
        let depth = Some(depth + 1).filter(|&depth| depth <= DEPTH)?;
        match self.items[index] {
            Item::Constant(word) => self.push(word),
            Item::Number(value) => self.number(value),
            Item::Bytes(text) => {
                self.push(&serde_json::to_string(str::from_utf8(text).ok()?).ok()?)
            }
            Item::List(ref items) => self.nest(&[items.len()], 0, &|w, k| w.item(items[k], depth)),
            Item::Dictionary(ref items) => {
                self.push("{")?;
                for (k, &[key, value]) in items.as_chunks().0.iter().enumerate() {
                    self.bytes(key).and(self.push(if k == 0 { "" } else { "," }))?;
                    self.item(key, depth).and(self.push(":"))?;
                    self.item(value, depth)?;
                }
                self.push("}")
            }
            Item::Call(function, arguments, state) => match (&self.items[function], state) {
                (Item::Name(b"_reconstruct"), Some(state)) => self.array(state, depth),
                (Item::Name(b"scalar"), None) => {
                    let &[dtype, data] = self.list(arguments)? else { return None };
                    self.number(*self.numbers(dtype, data)?.first()?)
                }
                _ => None,
            },
            Item::Name(_) => None,
        }
    }

    fn array(&mut self, state: usize, depth: usize) -> Option<()> {
        let &[_, shape, dtype, order, data] = self.list(state)? else { return None };
        let size =
            |&k: &usize| if let Item::Number(n) = self.items[k] { Some(n as usize) } else { None };
        let shape = self.list(shape)?.iter().map(size).collect::<Option<Vec<_>>>()?;
        let count = shape.iter().try_fold(1usize, |count, &size| count.checked_mul(size));
        let count = count.filter(|_| shape.len() <= DEPTH)?;
        // Objects are listed row by row, whatever the array's order.
        if let Some(items) = self.list(data).filter(|items| items.len() == count) {
            return self.nest(&shape, 0, &|w, k| w.item(items[k], depth));
        }
        let values = self.numbers(dtype, data).filter(|values| values.len() == count)?;
        let Array { shape, values } = match self.items[order] {
            Item::Constant("true") => Array::from_column_major(shape, values),
            _ => Array { shape, values },
        };
        self.nest(&shape, 0, &|w, k| w.number(values[k]))
    }

    fn numbers(&self, dtype: usize, data: usize) -> Option<Vec<f64>> {
        let Item::Call(_, arguments, Some(state)) = self.items[dtype] else { return None };
        let text = |list, k| str::from_utf8(self.bytes(*self.list(list)?.get(k)?)?).ok();
        let element = Element::of(&[text(state, 1)?, text(arguments, 0)?].concat()).ok()?;
        Some(self.bytes(data)?.chunks_exact(element.bytes).map(|b| element.value(b)).collect())
    }

    /// Writes block number `block` of this shape as nested lists. `leaf` writes the value at a position.
    fn nest(
        &mut self,
        shape: &[usize],
        block: usize,
        leaf: &dyn Fn(&mut Self, usize) -> Option<()>,
    ) -> Option<()> {
        let Some((&length, rest)) = shape.split_first() else { return leaf(self, block) };
        self.push("[")?;
        for k in 0..length {
            self.push(if k == 0 { "" } else { "," })?;
            self.nest(rest, block.checked_mul(length)?.checked_add(k)?, leaf)?;
        }
        self.push("]")
    }
}
