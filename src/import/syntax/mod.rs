//! The notations in which tools print a decoded message. A dump is a piece of a log, and rarely a
//! valid document, so each parser passes over what it does not understand.

mod braces;
mod indented;
mod log_lines;
mod xer;

use super::tree::Node;

/// No message nests deeper than this, and what does is kept at this depth.
const DEEPEST: usize = 100;
/// Fields that most dumps have some of.
const COMMON_FIELDS: [&str; 10] = [
    "locationAndBandwidth",
    "startSymbolAndLength",
    "startingPRB",
    "pucch-GroupHopping",
    "resourceAllocation",
    "frequencyHopping",
    "nrofUplinkSlots",
    "freqDomainShift",
    "n-SB",
    "n1PUCCH-AN",
];

pub struct Parsed {
    pub root: Node,
    pub cut_off: Vec<CutOff>,
}

/// A message that ends before its fields are closed.
pub struct CutOff {
    pub line: usize,
    /// The names of those fields, from the outermost.
    pub inside: Vec<String>,
}

/// Takes the notation that finds the most.
pub fn parse(text: &str) -> Parsed {
    let lines = log_lines::lines(text);
    let found = |parsed: &Parsed| {
        let fields = COMMON_FIELDS.iter().flat_map(|name| parsed.root.all(name));
        fields.filter(|field| field.word().is_some()).count()
    };
    let with_braces = text.contains('{').then(|| braces::parse(&lines));
    // Wireshark's `name: value` reads as value notation too, but without its nesting. So it comes
    // last, and wins a tie.
    let attempts = with_braces
        .into_iter()
        .chain([xer::parse(&lines), indented::parse(&lines)]);
    attempts.max_by_key(found).expect("there are attempts")
}

/// The nodes that are open, from the root inwards.
struct Builder {
    open: Vec<Node>,
    /// The levels that are open beyond [`DEEPEST`].
    too_deep: usize,
    cut_off: Vec<CutOff>,
}

impl Builder {
    fn new() -> Self {
        Self {
            open: vec![Node::default()],
            too_deep: 0,
            cut_off: Vec::new(),
        }
    }

    fn depth(&self) -> usize {
        self.open.len() - 1 + self.too_deep
    }

    fn innermost(&mut self) -> &mut Node {
        self.open.last_mut().expect("the root stays open")
    }

    fn begin(&mut self, name: &str, line: usize) {
        if self.open.len() > DEEPEST {
            self.too_deep += 1;
        } else {
            self.open.push(Node::new(name, line));
        }
    }

    /// Closes nodes until `depth` of them are left.
    fn end_to(&mut self, depth: usize) {
        self.too_deep = self.too_deep.min(depth.saturating_sub(DEEPEST));
        while self.depth() > depth {
            let node = self.open.pop().expect("the depth counts them");
            self.innermost().children.push(node);
        }
    }

    /// Closes all nodes, as a message must have ended by this line.
    fn end_message(&mut self, line: usize) {
        let inside = Vec::from_iter(
            self.open
                .iter()
                .map(|node| node.name.clone())
                .filter(|name| !name.is_empty()),
        );
        if !inside.is_empty() {
            self.cut_off.push(CutOff { line, inside });
        }
        self.end_to(0);
    }

    fn finish(mut self, last_line: usize) -> Parsed {
        self.end_message(last_line);
        Parsed {
            root: self.open.swap_remove(0),
            cut_off: self.cut_off,
        }
    }
}
