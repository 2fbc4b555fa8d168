//! Chooses how to search one group for one query: by a cut of the tree, by the count filter, or by
//! a scan. Every plan finds every match, so the choice affects only the time.
//!
//! With t edits allowed, take any a + b = t + 1. A match has fewer than a edits in its left half
//! or fewer than b in its right, since otherwise it would have more than t. So each side is
//! searched on its own, and a or b is called its *share*.
//!
//! A group holds the rows of one length. Each half of them is cut into a binary tree of segments,
//! its *nodes*. A *probe* looks a piece of the query up in a node's map, at some *shift* from the
//! segment's own place, and finds lists. An *edge node* starts the half, and lists ranges of rows.
//! The others list *addresses*, each of which stands for all the rows that share a half.
//!
//! The choice is made from the sizes of those lists, before any is opened.

use arrayvec::ArrayVec;

use super::costs::Costs;
use super::group_search::GroupSearch;
use super::probes::{Probes, ShiftSet};
use crate::distance::LANES;
use crate::io::Reader;
use crate::model::error::Result;
use crate::model::metric::EditMetric;
use crate::model::query::Strategy;
use crate::structures::hstree::shape::{MAX_LEAVES, MAX_NODES, Node, Side};

/// A longer address list than this is priced as infinite, and so is a count filter over more
/// addresses, because the addresses would all be held in memory.
const MAX_ADDRESSES: u32 = 1 << 20;

/// A step of planning is taken only if the plan that it might replace costs this many times more
/// than the step. The estimates are too rough to chase a smaller gain.
const REQUIRED_GAIN: f32 = 2.0;

/// The count filter is assumed to keep at least this fraction of its addresses for each further
/// node that must match, because the segments of real keys are far from independent.
const MIN_MATCH_CHANCE: f32 = 0.15;

pub(super) enum Plan {
    /// Examine every row of the group.
    Scan,
    /// Examine the rows that the plan of the left side or that of the right side finds.
    Tree([SidePlan; 2]),
}

/// Nodes that cover a half without overlap, in order from the end of the row inwards.
type Tiling = ArrayVec<Node, MAX_LEAVES>;

/// How to find the rows whose half on one side has fewer than `share` edits.
///
/// An edit spoils at most one of the nodes (the probes allow for a swap across two of them by
/// trying it undone), so the others are *intact*: their segments occur in
/// the query. With as many nodes as the share, the plan is a *cut*, and one node is intact. With
/// more nodes it is the paper's *count filter*, and each extra node is one more intact node. A
/// share of 0 has no nodes and finds nothing.
#[derive(Clone, Debug, Default)]
pub(super) struct SidePlan {
    pub nodes: Tiling,
    pub share: u32,
}

impl SidePlan {
    /// The cut that divides the share evenly between the children at every level.
    fn balanced(share: u32) -> Self {
        fn cut(node: Node, pieces: u32, nodes: &mut Tiling) {
            match (pieces, node.children()) {
                (0, _) => {}
                (1, _) => nodes.push(node),
                // Short segments match many rows. The odd piece goes to the outer child, because
                // nodes near the end of the row are probed at the fewest shifts.
                (_, [outer, inner]) => {
                    cut(outer, pieces.div_ceil(2), nodes);
                    cut(inner, pieces / 2, nodes);
                }
            }
        }
        let mut plan = Self { nodes: Tiling::new(), share };
        cut(Node::HALF, share, &mut plan.nodes);
        plan
    }

    /// How many distinct nodes of a half must be found in the query. It is 1 for a cut.
    pub fn required_matches(&self) -> u32 {
        self.nodes.len() as u32 + 1 - self.share
    }

    /// Each node, with its window: the shifts at which to look for its segment in the query.
    ///
    /// Go along a half that has fewer edits than the share, and track the edits so far minus the
    /// nodes so far. That count starts at 0 and ends at `-required_matches` or lower, and each new
    /// low is an intact node. At the k-th new low, the edits before the node are k - 1 fewer than
    /// the nodes before it. Letting k run from 1 to `required_matches` bounds those edits.
    #[inline]
    pub fn windows<R>(
        &self,
        search: &GroupSearch<'_, R>,
    ) -> impl Iterator<Item = (Node, ShiftSet)> {
        (0_u32..).zip(&self.nodes).map(move |(nodes_before, &node)| {
            let min_edits = (nodes_before + 1).saturating_sub(self.required_matches());
            let max_edits = nodes_before.min(self.share - 1);
            (node, ShiftSet::after_edits(search, min_edits, max_edits))
        })
    }
}

/// The plan that is tried first, with what can be estimated before anything is read.
pub(super) struct InitialPlan {
    /// A balanced cut of each side, with the share divided evenly between the sides.
    balanced: [SidePlan; 2],
    /// About how many probes the balanced cuts take.
    probe_count: u32,
    costs: Costs,
    /// False if the caller has asked for the tree wherever it can be used.
    may_scan: bool,
    /// Whether a scan might be about as cheap as the probes alone. If so, the probes have not
    /// been queued yet.
    scan_may_win: bool,
}

impl InitialPlan {
    /// Resets `probes` for this group and queues those of the balanced cuts, unless a scan may
    /// make them needless. Returns `None` if the group is to be scanned.
    #[inline]
    pub fn new<R: Reader>(
        search: &GroupSearch<'_, R>,
        strategy: Strategy,
        probes: &mut Probes,
    ) -> Option<Self> {
        let total_share = search.total_share();
        let may_scan = strategy != Strategy::HsTree;
        probes.clear();
        let tree_is_too_shallow = total_share > 2 * search.max_share();
        let fits_one_verifier_pass = search.row_end as usize <= LANES;
        if strategy == Strategy::Scan || tree_is_too_shallow || (may_scan && fits_one_verifier_pass)
        {
            return None;
        }
        let balanced = [total_share / 2, total_share.div_ceil(2)].map(SidePlan::balanced);
        // The windows of any cut add up to about this many shifts. With swaps, each shift takes
        // two probes.
        let difference = search.pattern.len().abs_diff(search.group.length()) as u32;
        let shifts = (search.limit.pow(2) - difference.pow(2)) / 2 + total_share;
        let probe_count = match search.metric {
            EditMetric::Levenshtein => shifts,
            // Each shift is probed with and without a swap.
            EditMetric::Osa => 2 * shifts,
            // Each node is probed at every other shift, or at none but 0.
            EditMetric::Indel => (shifts + total_share) / 2,
            EditMetric::Hamming => total_share,
        };
        let costs = Costs::new(search);
        // A scan is at its cheapest if the signatures let no row through.
        let scan_may_win =
            may_scan && costs.scan(search.row_end, 0.0) < REQUIRED_GAIN * costs.probes(probe_count);
        if !scan_may_win {
            queue_probes(&balanced, search, probes);
        }
        Some(Self { balanced, probe_count, costs, may_scan, scan_may_win })
    }
}

/// Chooses the plan, and leaves in `probes` every list that the plan needs.
///
/// Planning takes reads of its own, so it goes in steps, and stops as soon as the best plan so far
/// is too cheap for the next step to pay:
///
/// 1. Make the probes of the balanced cuts, unless a scan is about as cheap as they are.
/// 2. Price a scan. `sample_pass_rate` tells what fraction of the rows pass the signature filter.
/// 3. Make every probe that any plan needs, and price all plans.
pub(super) fn choose<R: Reader>(
    search: &GroupSearch<'_, R>,
    initial: InitialPlan,
    probes: &mut Probes,
    mut sample_pass_rate: impl FnMut() -> Result<f32>,
) -> Result<Plan> {
    let InitialPlan { balanced, probe_count, mut costs, may_scan, scan_may_win } = initial;
    let mut sampled_pass_rate = None;
    if scan_may_win {
        let pass_rate = *sampled_pass_rate.insert(sample_pass_rate()?);
        if costs.scan(search.row_end, pass_rate) < REQUIRED_GAIN * costs.probes(probe_count) {
            return Ok(Plan::Scan);
        }
        queue_probes(&balanced, search, probes);
        search.reader.prefetch(probes.queued_spans(search.group));
    }

    probes.run_queued(search)?;
    if probes.found_few_entries() {
        return Ok(Plan::Tree(balanced));
    }
    let balanced_cost = |costs: Costs, probes: &Probes| -> f32 {
        let planner = |side: Side| SidePlanner { search, side, probes, costs };
        Side::BOTH.into_iter().zip(&balanced).map(|(side, plan)| planner(side).cost(plan)).sum()
    };
    let full_planning_cost = costs.full_planning(probe_count);
    if balanced_cost(costs, probes) < full_planning_cost {
        return Ok(Plan::Tree(balanced));
    }

    let pass_rate = sampled_pass_rate.map_or_else(sample_pass_rate, Ok)?;
    costs.set_pass_rate(pass_rate);
    let scan_cost = if may_scan { costs.scan(search.row_end, pass_rate) } else { f32::MAX };
    let mut best = Priced { cost: balanced_cost(costs, probes), plan: balanced };

    if scan_cost.min(best.cost) > REQUIRED_GAIN * full_planning_cost {
        queue_all_probes(search, probes);
        search.reader.prefetch(probes.queued_spans(search.group));
        probes.run_queued(search)?;
        improve_tree_plan(search, probes, costs, &mut best);
    }
    Ok(if best.cost < scan_cost { Plan::Tree(best.plan) } else { Plan::Scan })
}

/// A plan, or part of one, with its expected time in nanoseconds.
struct Priced<T> {
    cost: f32,
    plan: T,
}

/// Tries every way to divide the total share between the sides, and replaces `best` by any that is
/// cheaper. The probes of [`queue_all_probes`] must have been made.
fn improve_tree_plan<R>(
    search: &GroupSearch<'_, R>,
    probes: &Probes,
    costs: Costs,
    best: &mut Priced<[SidePlan; 2]>,
) {
    let [left_plans, right_plans] =
        Side::BOTH.map(|side| SidePlanner { search, side, probes, costs }.cheapest_by_share());
    let total_share = search.total_share();
    let max_share = search.max_share();
    for left_share in total_share.saturating_sub(max_share)..=total_share.min(max_share) {
        let left = &left_plans[left_share as usize];
        let right = &right_plans[(total_share - left_share) as usize];
        let cost = left.cost + right.cost;
        if cost < best.cost {
            *best = Priced { cost, plan: [left.plan.clone(), right.plan.clone()] };
        }
    }
}

/// Queues the probes that `plans` need.
#[inline]
fn queue_probes<R>(plans: &[SidePlan; 2], search: &GroupSearch<'_, R>, probes: &mut Probes) {
    for (side, plan) in Side::BOTH.into_iter().zip(plans) {
        plan.windows(search).for_each(|(node, shifts)| probes.queue(search, side, node, shifts));
    }
}

/// Queues every probe that any plan could need.
fn queue_all_probes<R>(search: &GroupSearch<'_, R>, probes: &mut Probes) {
    let levels = search.group.levels;
    // A cut with a node at depth d has at least d + 1 nodes, and no share exceeds limit + 1.
    for node in Node::all(levels).take_while(|node| u32::from(node.depth()) <= search.limit) {
        // The window is widest when all that comes before the node is cut into leaves.
        let leaves_before = node.index_in_level() << (levels - 1 - node.depth());
        let shifts = ShiftSet::after_edits(search, 0, leaves_before as u32);
        Side::BOTH.into_iter().for_each(|side| probes.queue(search, side, node, shifts));
    }
}

/// Prices the plans of one side, from the lists that the probes have found.
struct SidePlanner<'a, R> {
    search: &'a GroupSearch<'a, R>,
    side: Side,
    probes: &'a Probes,
    costs: Costs,
}

/// The memoized costs of nodes in a cut, by [`Node::index`] and then by the number of nodes that
/// come before it, which decides its window. NaN marks a cost that is not yet known.
type NodeCosts = [[f32; MAX_LEAVES]; MAX_NODES];

impl<R> SidePlanner<'_, R> {
    /// The cost of following up every list that a node of a cut has within `shifts`.
    fn node_cost(&self, node: Node, shifts: ShiftSet) -> f32 {
        let list_cost = |count: u32| match count {
            _ if node.is_edge() => self.costs.examine_range(self.side, count),
            ..=MAX_ADDRESSES => self.costs.read_and_test_addresses(self.side, count),
            _ => f32::INFINITY,
        };
        self.probes.lists(self.side, node, shifts).map(|list| list_cost(list.count)).sum()
    }

    /// The cost of carrying out `plan`, without that of its probes.
    fn cost(&self, plan: &SidePlan) -> f32 {
        let windows = plan.windows(self.search);
        if plan.required_matches() == 1 {
            return windows.map(|(node, shifts)| self.node_cost(node, shifts)).sum();
        }
        // The count filter reads the address lists of all nodes but the edge node, whose lists are
        // plain ranges, which take no reading.
        let mut counting_cost = 0.0;
        let mut addresses = 0_u32;
        for (node, shifts) in windows.filter(|(node, _)| !node.is_edge()) {
            for list in self.probes.lists(self.side, node, shifts) {
                counting_cost += self.costs.read_addresses(list.count);
                addresses = addresses.saturating_add(list.count);
            }
        }
        if addresses > MAX_ADDRESSES {
            return f32::INFINITY;
        }
        // Each further node that must match thins the addresses out, at best as chance would. The
        // factor of a half is a tuning of this estimate, on which no answer depends.
        let rows = self.search.group.entry.rows;
        let chance = (addresses as f32 / rows as f32).clamp(MIN_MATCH_CHANCE, 1.0);
        let survivors = addresses as f32 * chance.powi(plan.required_matches() as i32 - 1) / 2.0;
        // The rows whose half equals the query's pass every filter, and must all be examined.
        let equal_half_cost = self.node_cost(Node::HALF, ShiftSet::after_edits(self.search, 0, 0));
        counting_cost + self.costs.half_tests(self.side, survivors) + equal_half_cost
    }

    /// The cheapest plan for each share from 0 up: the best cut, or the count filter on one level.
    fn cheapest_by_share(&self) -> ArrayVec<Priced<SidePlan>, { MAX_LEAVES + 1 }> {
        let mut node_costs = [[f32::NAN; MAX_LEAVES]; MAX_NODES];
        let mut by_share = ArrayVec::from_iter([Priced { cost: 0.0, plan: SidePlan::default() }]);
        for share in 1..=self.search.total_share().min(self.search.max_share()) {
            let mut plan = SidePlan { nodes: Tiling::new(), share };
            let cost = self.cheapest_cut(Node::HALF, 0, share, &mut node_costs, &mut plan.nodes);
            let mut best = Priced { cost, plan };
            // The count filter needs a level that was probed and has more nodes than the share.
            let can_count =
                |&depth: &u8| share < 1 << depth && u32::from(depth) <= self.search.limit;
            for depth in (1..self.search.group.levels).filter(can_count) {
                let plan = SidePlan { nodes: Node::at_depth(depth).collect(), share };
                let cost = self.cost(&plan);
                if cost < best.cost {
                    best = Priced { cost, plan };
                }
            }
            by_share.push(best);
        }
        by_share
    }

    /// Appends to `nodes` the cheapest way to tile `node` with `pieces` nodes, and returns its
    /// cost. `nodes_before` nodes of the cut lie between the end of the row and `node`.
    ///
    /// One piece is the node itself. For more, it tries each way to divide the pieces between the
    /// two children, and recurses.
    fn cheapest_cut(
        &self,
        node: Node,
        nodes_before: u32,
        pieces: u32,
        node_costs: &mut NodeCosts,
        nodes: &mut Tiling,
    ) -> f32 {
        if pieces == 1 {
            nodes.push(node);
            let cost = &mut node_costs[node.index()][nodes_before as usize];
            if cost.is_nan() {
                let shifts = ShiftSet::after_edits(self.search, nodes_before, nodes_before);
                *cost = self.node_cost(node, shifts);
            }
            return *cost;
        }
        let [outer, inner] = node.children();
        let child_leaves = 1 << (self.search.group.levels - 1 - outer.depth());
        let mut best: Option<Priced<Tiling>> = None;
        for outer_pieces in
            pieces.saturating_sub(child_leaves).max(1)..=child_leaves.min(pieces - 1)
        {
            let inner_pieces = pieces - outer_pieces;
            let before_inner = nodes_before + outer_pieces;
            let mut cut = Tiling::new();
            let cost = self.cheapest_cut(outer, nodes_before, outer_pieces, node_costs, &mut cut)
                + self.cheapest_cut(inner, before_inner, inner_pieces, node_costs, &mut cut);
            if best.as_ref().is_none_or(|best| cost < best.cost) {
                best = Some(Priced { cost, plan: cut });
            }
        }
        let best = best.unwrap_or(Priced { cost: f32::INFINITY, plan: Tiling::new() });
        nodes.extend(best.plan);
        best.cost
    }
}
