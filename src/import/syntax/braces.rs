//! ASN.1 value notation and JSON, which have one shape: names, and then a value or a brace.

use super::log_lines::Line;
use super::{Builder, Parsed};

enum Token<'a> {
    Word(&'a str),
    Open,
    Close,
    Comma,
    Colon,
}

fn tokens(line: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    let mut rest = line.trim_start();
    while let Some(first) = rest.chars().next() {
        let until = |is_end: &dyn Fn(char) -> bool| {
            rest[first.len_utf8()..]
                .find(is_end)
                .map_or(rest.len(), |at| at + first.len_utf8())
        };
        let (token, length) = match first {
            '{' | '[' => (Some(Token::Open), 1),
            '}' | ']' => (Some(Token::Close), 1),
            ',' => (Some(Token::Comma), 1),
            ':' | '=' => (Some(Token::Colon), 1),
            '"' => {
                let end = until(&|c| c == '"');
                (Some(Token::Word(&rest[1..end])), rest.len().min(end + 1))
            }
            // Bits in quotes may have spaces, and end with a B or an H.
            '\'' => {
                let closing = until(&|c| c == '\'');
                let end = rest.ceil_char_boundary(closing + 1);
                let end = end + usize::from(rest[end..].starts_with(['B', 'H']));
                (Some(Token::Word(&rest[..end])), end)
            }
            // A comment, or a tool's own remark.
            '-' if rest.starts_with("--") => {
                (None, rest[2..].find("--").map_or(rest.len(), |at| at + 4))
            }
            '(' => (None, rest.len().min(until(&|c| c == ')') + 1)),
            _ => {
                let end = until(&|c| c.is_whitespace() || "{}[],:=".contains(c));
                (
                    Some(Token::Word(&rest[..end])).filter(|_| &rest[..end] != "CONTAINING"),
                    end,
                )
            }
        };
        tokens.extend(token);
        rest = rest[length..].trim_start();
    }
    tokens
}

struct Parser<'a> {
    tree: Builder,
    /// The tree's depth before each open brace.
    braces: Vec<usize>,
    /// The words since the last separator, and their line.
    words: Vec<&'a str>,
    line: usize,
}

impl Parser<'_> {
    /// The words name a field and each alternative that it chooses, and the last is the value.
    fn end_element(&mut self) {
        let depth = self.tree.depth();
        if let Some(value) = self.words.pop() {
            self.begin_named();
            self.tree.innermost().value = Some(value.to_owned());
            self.tree.end_to(depth);
        }
    }

    fn begin_named(&mut self) {
        if self.words.is_empty() {
            self.tree.begin("", self.line);
        }
        for name in self.words.drain(..) {
            self.tree.begin(name, self.line);
        }
    }
}

pub fn parse(lines: &[Line]) -> Parsed {
    let mut parser = Parser {
        tree: Builder::new(),
        braces: Vec::new(),
        words: Vec::new(),
        line: 0,
    };
    let mut awaits_value = false;
    for line in lines {
        let mut tokens = tokens(&line.text);
        if line.is_log_entry {
            // An entry of the log may open a message, and holds nothing else of one.
            let opens = |pair: &[Token]| matches!(pair, [Token::Colon, Token::Open]);
            let Some(at) = tokens
                .windows(2)
                .position(opens)
                .filter(|_| line.text.contains('"') || line.text.trim_end().ends_with(['{', '[']))
            else {
                continue;
            };
            tokens.drain(..=at);
            parser.tree.end_message(line.number);
            parser.braces.clear();
            parser.words.clear();
        }
        // Some tools leave out the commas, and some put a brace on its own line.
        if !awaits_value && !matches!(tokens.first(), Some(Token::Open | Token::Colon) | None) {
            parser.end_element();
        }
        awaits_value = tokens
            .last()
            .map_or(awaits_value, |last| matches!(last, Token::Colon));
        for token in tokens {
            if parser.words.is_empty() {
                parser.line = line.number;
            }
            match token {
                Token::Word(word) => parser.words.push(word),
                Token::Colon => {}
                Token::Comma => parser.end_element(),
                Token::Open => {
                    parser.braces.push(parser.tree.depth());
                    parser.begin_named();
                }
                Token::Close => {
                    parser.end_element();
                    parser.tree.end_to(parser.braces.pop().unwrap_or(0));
                }
            }
        }
    }
    parser.end_element();
    parser.tree.finish(lines.len())
}
