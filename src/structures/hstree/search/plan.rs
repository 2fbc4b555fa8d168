//! Chooses, for one query and one group, between a cut of the tree, the count filter and a scan.
//!
//! With t edits allowed, take any a + b = t + 1: a match has fewer than a edits in its left half
//! or fewer than b in its right. So each side is searched on its own, with its *share* a or b.
//! The choice is made from the list sizes that the segment maps give, before any list is opened.

use arrayvec::ArrayVec;

use super::Target;
use super::costs::Costs;
use super::probes::{Probes, Shifts};
use crate::distance::LANES;
use crate::io::Reader;
use crate::model::error::Result;
use crate::model::query::Strategy;
use crate::structures::hstree::shape::{MAX_LEAVES, Node, Side};

/// A plan that would hold more addresses than this in memory is not considered.
const MOST_ADDRESSES: u32 = 1 << 20;

pub(super) enum Plan {
    Scan,
    Tree([SidePlan; 2]),
}

/// Finds the halves with fewer than `share` edits, by nodes that tile the half.
///
/// With as many nodes as the share it is a cut: one of them is intact. With more it is the
/// paper's count filter: that many more are.
#[derive(Clone, Debug, Default)]
pub(super) struct SidePlan {
    pub nodes: ArrayVec<Node, MAX_LEAVES>,
    pub share: u32,
}

impl SidePlan {
    /// The cut that halves the share at every level.
    fn balanced(share: u32) -> Self {
        fn cut(node: Node, pieces: u32, nodes: &mut ArrayVec<Node, MAX_LEAVES>) {
            match (pieces, node.children()) {
                (0, _) => {}
                (1, _) => nodes.push(node),
                // Nodes near the edge have the fewest shifts, so the short ones go there.
                (_, [first, second]) => {
                    cut(first, pieces.div_ceil(2), nodes);
                    cut(second, pieces / 2, nodes);
                }
            }
        }
        let mut plan = Self { nodes: ArrayVec::new(), share };
        cut(Node::HALF, share, &mut plan.nodes);
        plan
    }

    /// How many of the nodes a half must match.
    pub fn needed(&self) -> u32 {
        self.nodes.len() as u32 + 1 - self.share
    }

    /// Each node, with the shifts at which to look for it.
    ///
    /// Go along the half, and keep the edits so far less the nodes so far. It ends at `-needed`
    /// or lower, and each new low is an intact node. At the k-th, the edits before the node are
    /// k - 1 fewer than the nodes before it.
    #[inline]
    pub fn windows<R>(&self, target: &Target<'_, R>) -> impl Iterator<Item = (Node, Shifts)> {
        (0_u32..).zip(&self.nodes).map(move |(before, &node)| {
            let fewest = (before + 1).saturating_sub(self.needed());
            (node, Shifts::after_edits(target, fewest, before.min(self.share - 1)))
        })
    }
}

/// The first plan to be considered, and what is known before any read.
pub(super) struct Opening {
    balanced: [SidePlan; 2],
    probes: u32,
    costs: Costs,
    may_scan: bool,
    /// Whether a scan might cost less than even the first probes.
    is_in_doubt: bool,
}

impl Opening {
    /// `None` if only a scan will do. Unless in doubt, it asks for the first probes.
    #[inline]
    pub fn new<R: Reader>(
        target: &Target<'_, R>,
        strategy: Strategy,
        probes: &mut Probes,
    ) -> Option<Self> {
        let (rows, shares) = (target.rows, target.limit + 1);
        let may_scan = strategy != Strategy::HsTree;
        probes.clear();
        if strategy == Strategy::Scan
            || shares > (1 << target.group.levels) / 2 * 2
            || (may_scan && rows as usize <= LANES)
        {
            return None;
        }
        let balanced = [shares / 2, shares.div_ceil(2)].map(SidePlan::balanced);
        // The windows of any cut add up to about this.
        let difference = target.pattern.len().abs_diff(target.group.length()) as u32;
        let count = ((target.limit.pow(2) - difference.pow(2)) / 2 + shares)
            << u32::from(target.metric.has_swaps());
        let costs = Costs::new(target);
        let is_in_doubt = may_scan && costs.scan(rows, 0.0) < 2.0 * costs.probes(count);
        if !is_in_doubt {
            ask_for(&balanced, target, probes);
        }
        Some(Self { balanced, probes: count, costs, may_scan, is_in_doubt })
    }
}

#[inline]
fn ask_for<R>(plans: &[SidePlan; 2], target: &Target<'_, R>, probes: &mut Probes) {
    for (side, plan) in Side::BOTH.into_iter().zip(plans) {
        plan.windows(target).for_each(|(node, shifts)| probes.step(target, side, node, shifts));
    }
}

/// Takes each step of planning only if it costs less than the best plan so far.
pub(super) fn choose<R: Reader>(
    target: &Target<'_, R>,
    opening: Opening,
    probes: &mut Probes,
    mut sample_survival: impl FnMut() -> Result<f32>,
) -> Result<Plan> {
    let Opening { balanced, mut costs, may_scan, .. } = opening;
    let (rows, shares) = (target.rows, target.limit + 1);
    let leaves = (1 << target.group.levels) / 2;
    let second_step = costs.probes(4 * opening.probes + 16);
    let mut survival = None;
    if opening.is_in_doubt {
        if costs.scan(rows, *survival.insert(sample_survival()?))
            < 2.0 * costs.probes(opening.probes)
        {
            return Ok(Plan::Scan);
        }
        ask_for(&balanced, target, probes);
        target.reader.prefetch(probes.spans(target.group));
    }

    probes.run(target)?;
    if probes.found_little() {
        return Ok(Plan::Tree(balanced));
    }
    let cost_of_both = |costs: Costs, probes: &Probes| -> f32 {
        let planner = |side: Side| Planner { target, side, probes, costs };
        Side::BOTH.into_iter().zip(&balanced).map(|(side, plan)| planner(side).cost(plan)).sum()
    };
    if cost_of_both(costs, probes) < second_step {
        return Ok(Plan::Tree(balanced));
    }

    let survival = survival.map_or_else(sample_survival, Ok)?;
    costs.learn_survival(survival);
    let scan = if may_scan { costs.scan(rows, survival) } else { f32::MAX };
    let mut best = (cost_of_both(costs, probes), balanced);
    if scan.min(best.0) > 2.0 * second_step {
        ask_for_all(target, probes);
        target.reader.prefetch(probes.spans(target.group));
        probes.run(target)?;
        let [left, right] =
            Side::BOTH.map(|side| Planner { target, side, probes, costs }.best_by_share());
        for share in shares.saturating_sub(leaves)..=shares.min(leaves) {
            let (left, right) = (&left[share as usize], &right[(shares - share) as usize]);
            if left.0 + right.0 < best.0 {
                best = (left.0 + right.0, [left.1.clone(), right.1.clone()]);
            }
        }
    }
    Ok(if best.0 < scan { Plan::Tree(best.1) } else { Plan::Scan })
}

/// Asks for every probe that some plan needs.
fn ask_for_all<R>(target: &Target<'_, R>, probes: &mut Probes) {
    let levels = target.group.levels;
    // A cut that reaches some depth has more nodes than that.
    for node in Node::all(levels).take_while(|node| u32::from(node.depth()) <= target.limit) {
        let leaves_before = node.place() << (levels - 1 - node.depth());
        let shifts = Shifts::after_edits(target, 0, leaves_before as u32);
        Side::BOTH.into_iter().for_each(|side| probes.step(target, side, node, shifts));
    }
}

/// Prices the plans of one side.
struct Planner<'a, R> {
    target: &'a Target<'a, R>,
    side: Side,
    probes: &'a Probes,
    costs: Costs,
}

/// By node, then by the number of nodes before it in the cut.
type NodeCosts = [[f32; MAX_LEAVES]; 2 * MAX_LEAVES];

impl<R> Planner<'_, R> {
    /// The cost of a node of a cut.
    fn node_cost(&self, node: Node, shifts: Shifts) -> f32 {
        let cost = |count: u32| match count {
            _ if node.is_edge() => self.costs.range(self.side, count),
            ..=MOST_ADDRESSES => self.costs.tested_addresses(self.side, count),
            _ => f32::INFINITY,
        };
        self.probes.lists(self.side, node, shifts).map(|list| cost(list.count)).sum()
    }

    fn cost(&self, plan: &SidePlan) -> f32 {
        let windows = plan.windows(self.target);
        if plan.needed() == 1 {
            return windows.map(|(node, shifts)| self.node_cost(node, shifts)).sum();
        }
        let (mut cost, mut addresses) = (0.0, 0_u32);
        for (node, shifts) in windows.filter(|(node, _)| !node.is_edge()) {
            for list in self.probes.lists(self.side, node, shifts) {
                cost += self.costs.counted_addresses(list.count);
                addresses = addresses.saturating_add(list.count);
            }
        }
        if addresses > MOST_ADDRESSES {
            return f32::INFINITY;
        }
        // Each further node that must match thins the addresses out, by chance or by less.
        let chance = (addresses as f32 / self.target.group.entry.rows as f32).clamp(0.15, 1.0);
        let survivors = addresses as f32 * chance.powi(plan.needed() as i32 - 1) / 2.0;
        let equal_half = self.node_cost(Node::HALF, Shifts::after_edits(self.target, 0, 0));
        cost + self.costs.half_tests(self.side, survivors) + equal_half
    }

    /// The cheapest plan for each share, once every probe has been made.
    fn best_by_share(&self) -> ArrayVec<(f32, SidePlan), { MAX_LEAVES + 1 }> {
        let (levels, limit) = (self.target.group.levels, self.target.limit);
        let most = (limit + 1).min(1 << (levels - 1));
        let mut node_costs = [[f32::NAN; MAX_LEAVES]; 2 * MAX_LEAVES];
        let mut best = ArrayVec::from_iter([(0.0, SidePlan::default())]);
        for share in 1..=most {
            let mut plan = SidePlan { nodes: ArrayVec::new(), share };
            let mut cost =
                self.cheapest_cut(Node::HALF, 0, share, &mut node_costs, &mut plan.nodes);
            for depth in
                (1..levels).filter(|&depth| share < 1 << depth && u32::from(depth) <= limit)
            {
                let counting = SidePlan { nodes: Node::at_depth(depth).collect(), share };
                let counting_cost = self.cost(&counting);
                if counting_cost < cost {
                    (cost, plan) = (counting_cost, counting);
                }
            }
            best.push((cost, plan));
        }
        best
    }

    /// Appends the cheapest `pieces` nodes that tile `node`, when `before` nodes come first.
    fn cheapest_cut(
        &self,
        node: Node,
        before: u32,
        pieces: u32,
        node_costs: &mut NodeCosts,
        nodes: &mut ArrayVec<Node, MAX_LEAVES>,
    ) -> f32 {
        if pieces == 1 {
            nodes.push(node);
            let cost = &mut node_costs[node.index()][before as usize];
            if cost.is_nan() {
                *cost = self.node_cost(node, Shifts::after_edits(self.target, before, before));
            }
            return *cost;
        }
        let [first, second] = node.children();
        let most = 1 << (self.target.group.levels - 1 - first.depth());
        let mut best: Option<(f32, ArrayVec<Node, MAX_LEAVES>)> = None;
        for split in pieces.saturating_sub(most).max(1)..=most.min(pieces - 1) {
            let mut cut = ArrayVec::new();
            let cost = self.cheapest_cut(first, before, split, node_costs, &mut cut)
                + self.cheapest_cut(second, before + split, pieces - split, node_costs, &mut cut);
            if best.as_ref().is_none_or(|best| cost < best.0) {
                best = Some((cost, cut));
            }
        }
        let (cost, cut) = best.unwrap_or((f32::INFINITY, ArrayVec::new()));
        nodes.extend(cut);
        cost
    }
}
