//! NR's uplink, from the fields of TS 38.331: this file finds the active bandwidth part.

mod carrier;
mod configured_grant;
mod pucch;
mod pusch;
mod srs;

use super::draft::Draft;
use super::tree::Node;

/// The fields of a bandwidth part, by which a piece of one is known too.
const BWP_FIELDS: [&str; 6] = [
    "pusch-Config",
    "pucch-Config",
    "configuredGrantConfig",
    "srs-Config",
    "pusch-ConfigCommon",
    "pucch-ConfigCommon",
];

pub fn is_in(root: &Node) -> bool {
    let has = |name: &str| root.first(name).is_some();
    let of_nr_alone = [
        "initialUplinkBWP",
        "uplinkBWP-ToAddModList",
        "startSymbolAndLength",
        "pucch-GroupHopping",
    ];
    of_nr_alone
        .iter()
        .chain(&BWP_FIELDS[..4])
        .any(|name| has(name))
}

/// Each mention of the active uplink bandwidth part, in the order of the dump.
pub struct Bwp<'a> {
    pub root: &'a Node,
    mentions: Vec<&'a Node>,
}

impl<'a> Bwp<'a> {
    fn active(root: &'a Node, draft: &mut Draft) -> Self {
        let lists = root.all("uplinkBWP-ToAddModList");
        let listed = Vec::from_iter(lists.into_iter().flat_map(|list| list.items(&["bwp-Id"])));
        let id_of = |bwp: &Node| bwp.get("bwp-Id").and_then(Node::number);
        let initial = root.all("initialUplinkBWP");
        let named = root
            .all("firstActiveUplinkBWP-Id")
            .pop()
            .and_then(Node::number);
        let id = named
            .or(listed
                .first()
                .filter(|_| initial.is_empty())
                .and_then(|bwp| id_of(bwp)))
            .unwrap_or(0);
        let (own, others): (Vec<&Node>, Vec<&Node>) =
            listed.into_iter().partition(|bwp| id_of(bwp) == Some(id));
        for other in others {
            draft.note(format!(
                "Passed over: the uplink bandwidth part at line {}, which is not the active one.",
                other.line
            ));
        }
        let mentions = if !own.is_empty() {
            draft.note(format!(
                "This is uplink bandwidth part {id}, from line {}.",
                own[0].line
            ));
            own
        } else {
            if id != 0 {
                draft.warn(format!(
                    "the active uplink bandwidth part {id} is missing, so the initial one is taken"
                ));
            }
            if initial.is_empty() {
                vec![root]
            } else {
                initial
            }
        };
        Self { root, mentions }
    }

    fn all(&self, name: &str) -> Vec<&'a Node> {
        self.mentions
            .iter()
            .flat_map(|mention| mention.all(name))
            .collect()
    }

    /// A setting of the cell. A log repeats it, or has those of several cells, and the first counts.
    pub fn common(&self, name: &str, draft: &mut Draft) -> Option<&'a Node> {
        first_of(self.all(name), draft)
    }

    /// A setting of the UE. Later messages change it, so the last counts.
    pub fn dedicated(&self, name: &str, draft: &mut Draft) -> Dedicated<'a> {
        let mut versions = self.all(name);
        versions.reverse();
        versions.truncate(
            versions
                .iter()
                .position(|version| version.is_released())
                .unwrap_or(versions.len()),
        );
        versions.retain(|version| draft.expanded(Some(version)).is_some());
        if let [last, _, ..] = versions[..] {
            let count = versions.len();
            draft.note(format!("{name} occurs {count} times. The last counts, at line {}, with the lists that it leaves unchanged.", last.line));
        }
        Dedicated(versions)
    }
}

/// The first of some occurrences of a field, with a warning if another differs.
fn first_of<'a>(all: Vec<&'a Node>, draft: &mut Draft) -> Option<&'a Node> {
    fn words(node: &Node) -> Vec<Option<&str>> {
        let inner = node.fields().into_iter().flat_map(words);
        [node.word().filter(|_| node.children.len() < 2)]
            .into_iter()
            .chain(inner)
            .collect()
    }
    let first = draft.expanded(all.first().copied())?;
    if let Some(other) = all
        .iter()
        .find(|other| !other.is_collapsed() && words(other) != words(first))
    {
        draft.warn(format!(
            "{} differs between lines {} and {}, and the first is taken",
            first.name, first.line, other.line
        ));
    }
    Some(first)
}

/// The versions of a UE's setting, the latest first.
pub struct Dedicated<'a>(Vec<&'a Node>);

impl<'a> Dedicated<'a> {
    pub fn latest(&self) -> Option<&'a Node> {
        self.0.first().copied()
    }

    /// A field whose absence turns it off.
    pub fn get(&self, path: &str) -> Option<&'a Node> {
        self.latest()?
            .get(path)
            .filter(|field| !field.is_released())
    }

    /// A field that stays as it was if a message leaves it out ("Need M").
    pub fn kept(&self, path: &str) -> Option<&'a Node> {
        self.0
            .iter()
            .find_map(|version| version.get(path))
            .filter(|field| !field.is_released())
    }
}

pub fn read(root: &Node, draft: &mut Draft) {
    let bwp = Bwp::active(root, draft);
    let carrier = carrier::read(&bwp, draft);
    pusch::read(&bwp, carrier, draft);
    pucch::read(&bwp, draft);
    srs::read(&bwp, draft);
}
