//! A decoded message, whatever notation it came in.
//!
//! The notations wrap a field's contents in different layers: `setup`, a type's name, `Item 0`, an
//! extension group. Those are nodes without a name here, and looking up a field sees through them.

#[derive(Clone, Debug, Default)]
pub struct Node {
    /// As it is written. Empty for a layer or an item of a list.
    pub name: String,
    /// See [`plain`].
    key: String,
    pub value: Option<String>,
    pub children: Vec<Node>,
    /// Counted from 1.
    pub line: usize,
}

/// A field's name in lower case, without separators and without the release that added it.
pub fn plain(name: &str) -> String {
    let is_release = |(_, end): &(&str, &str)| {
        end.len() == 3 && end.starts_with("r1") && end.ends_with(|c: char| c.is_ascii_digit())
    };
    let stem = name
        .rsplit_once(['-', '_'])
        .filter(is_release)
        .map_or(name, |(stem, _)| stem);
    stem.to_lowercase().replace(['-', '_'], "")
}

impl Node {
    /// In ASN.1, only the names of types begin with a capital.
    pub fn new(name: &str, line: usize) -> Self {
        let is_extension = name
            .strip_prefix("ext")
            .is_some_and(|rest| rest.parse::<u8>().is_ok());
        let is_layer = name == "setup" || is_extension || !name.starts_with(char::is_lowercase);
        let name = if is_layer { "" } else { name };
        Self {
            name: name.to_owned(),
            key: plain(name),
            line,
            ..Self::default()
        }
    }

    pub fn is(&self, name: &str) -> bool {
        self.key == plain(name)
    }

    /// Its named fields.
    pub fn fields(&self) -> Vec<&Self> {
        let mut fields = Vec::new();
        for child in &self.children {
            if child.name.is_empty() {
                fields.extend(child.fields());
            } else {
                fields.push(child);
            }
        }
        fields
    }

    /// The field at the end of a path such as `"resourceMapping.startPosition"`. Where a release
    /// has added a field of the same name, that one counts.
    pub fn get(&self, path: &str) -> Option<&Self> {
        path.split('.').try_fold(self, |node, name| {
            node.fields().into_iter().rfind(|field| field.is(name))
        })
    }

    /// Every field of this name at any depth, in the order of the dump.
    pub fn all(&self, name: &str) -> Vec<&Self> {
        fn visit<'a>(node: &'a Node, key: &str, found: &mut Vec<&'a Node>) {
            if node.key == key {
                found.push(node);
            } else {
                node.children
                    .iter()
                    .for_each(|child| visit(child, key, found));
            }
        }
        let mut found = Vec::new();
        visit(self, &plain(name), &mut found);
        found
    }

    pub fn first(&self, name: &str) -> Option<&Self> {
        self.all(name).into_iter().next()
    }

    /// The items of a list, which are known by having one of the `fields`.
    pub fn items(&self, fields: &[&str]) -> Vec<&Self> {
        if self
            .children
            .iter()
            .any(|child| fields.iter().any(|field| child.is(field)))
        {
            return vec![self];
        }
        let layers = self.children.iter().filter(|child| child.name.is_empty());
        layers.flat_map(|child| child.items(fields)).collect()
    }

    /// Its value, or the alternative that it has chosen.
    pub fn word(&self) -> Option<&str> {
        let inner = self
            .children
            .first()
            .and_then(|child| match child.name.as_str() {
                "" => child.word(),
                name => Some(name),
            });
        self.value
            .as_deref()
            .filter(|&word| word != "setup")
            .or(inner)
    }

    /// A whole number, which may be followed by its unit.
    pub fn number(&self) -> Option<i64> {
        let word = self.word()?;
        word.split(' ')
            .next()?
            .trim_end_matches(char::is_alphabetic)
            .trim_end_matches(".0")
            .parse()
            .ok()
    }

    /// The numbers of a list.
    pub fn numbers(&self) -> Vec<i64> {
        match &self.children[..] {
            [] => self.number().into_iter().collect(),
            children => children.iter().flat_map(Self::numbers).collect(),
        }
    }

    /// A string of bits as a number, in each notation's way.
    pub fn bits(&self) -> Option<u64> {
        let word = self.word()?;
        if let Some((_, decimal)) = word.split_once("decimal value ") {
            return decimal.trim_end_matches(']').parse().ok();
        }
        let digits = word.replace(['\'', ' '], "");
        match digits.strip_suffix('H') {
            Some(hex) => u64::from_str_radix(hex, 16).ok(),
            None => u64::from_str_radix(digits.trim_end_matches('B'), 2).ok(),
        }
    }

    /// Whether it says that a setting is gone.
    pub fn is_released(&self) -> bool {
        self.word() == Some("release")
    }

    /// Whether its contents are missing, as where Wireshark's tree was not expanded.
    pub fn is_collapsed(&self) -> bool {
        self.fields().is_empty() && !self.is_released()
    }

    /// Removes the fields with these names at any depth, and returns those that it found.
    pub fn prune(&mut self, names: &[&'static str]) -> Vec<&'static str> {
        let found = Vec::from_iter(
            names
                .iter()
                .copied()
                .filter(|name| self.first(name).is_some()),
        );
        self.remove(&Vec::from_iter(found.iter().map(|name| plain(name))));
        found
    }

    fn remove(&mut self, keys: &[String]) {
        self.children.retain(|child| !keys.contains(&child.key));
        self.children
            .iter_mut()
            .for_each(|child| child.remove(keys));
    }
}
