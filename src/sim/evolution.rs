//! Differential evolution, as published: rand/1 mutation, binomial crossover, and a child that is no worse replaces
//! its parent.

use anyhow::Result;
use rand::seq::index;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

/// The settings of a differential evolution.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Evolution {
    /// The least and the most that each value may be.
    pub ranges: Vec<[f64; 2]>,
    /// How many members a generation has, which is at least 4.
    pub population: usize,
    /// The paper's F: the share of the difference between two members that is added to a third.
    pub weight: f64,
    /// The paper's Cr: the chance that a value comes from the mutant.
    pub crossover: f64,
}

/// The latest generation. It is all that is needed to go on, since each generation draws from a seed of its own.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Population {
    /// How many generations there have been. The first is drawn at random.
    pub generations: u64,
    /// The cost and the values of each member. Tuning files store these pairs.
    pub members: Vec<(f64, Vec<f64>)>,
}

impl Population {
    /// The member with the least cost.
    pub fn best(&self) -> Option<&(f64, Vec<f64>)> {
        self.members.iter().min_by(|a, b| a.0.total_cmp(&b.0))
    }
}

impl Evolution {
    /// Whether these settings could have bred the population.
    pub fn fits(&self, population: &Population) -> bool {
        let is_of_size = population.members.len() == self.population;
        is_of_size && population.members.iter().all(|(_, values)| self.is_within_ranges(values))
    }

    fn is_within_ranges(&self, values: &[f64]) -> bool {
        values.len() == self.ranges.len()
            && values.iter().zip(&self.ranges).all(|(value, [low, high])| (low..=high).contains(&value))
    }

    /// Breeds one more generation. The first one includes `start`.
    pub fn advance(
        &self,
        population: &mut Population,
        start: &[f64],
        costs: impl FnOnce(&[Vec<f64>]) -> Result<Vec<f64>>,
    ) -> Result<()> {
        let mut random = ChaCha8Rng::seed_from_u64(population.generations);
        let parents = &population.members;
        let mut children = Vec::new();
        for number in 0..self.population {
            let values = if !parents.is_empty() {
                self.child(parents, number, &mut random)
            } else if number == 0 {
                start.to_vec()
            } else {
                self.ranges.iter().map(|[low, high]| low + random.random::<f64>() * (high - low)).collect()
            };
            children.push(self.tidied(&values));
        }
        let mut members: Vec<(f64, Vec<f64>)> = costs(&children)?.into_iter().zip(children).collect();
        for (member, parent) in members.iter_mut().zip(parents) {
            let (child_cost, _) = member;
            let (parent_cost, _) = parent;
            if *child_cost > *parent_cost {
                member.clone_from(parent);
            }
        }
        *population = Population { generations: population.generations + 1, members };
        Ok(())
    }

    /// The values, rounded to thousandths and brought within their ranges.
    fn tidied(&self, values: &[f64]) -> Vec<f64> {
        let ranged = values.iter().zip(&self.ranges);
        ranged.map(|(value, [low, high])| ((value * 1e3).round() / 1e3).clamp(*low, *high)).collect()
    }

    /// Crosses parent `number` with a mutant of three other parents.
    fn child(&self, parents: &[(f64, Vec<f64>)], number: usize, random: &mut ChaCha8Rng) -> Vec<f64> {
        let others = index::sample(random, parents.len() - 1, 3);
        let [base, plus, minus] = [0, 1, 2].map(|pick| &parents[(number + 1 + others.index(pick)) % parents.len()].1);
        let (_, own) = &parents[number];
        let surely_mutated = random.random_range(0..self.ranges.len());
        let mut child = Vec::new();
        for (gene, &[low, high]) in self.ranges.iter().enumerate() {
            let mutant = base[gene] + self.weight * (plus[gene] - minus[gene]);
            let is_mutated = gene == surely_mutated || random.random::<f64>() < self.crossover;
            child.push(if !is_mutated {
                own[gene]
            } else if (low..=high).contains(&mutant) {
                mutant
            } else {
                // The value goes half-way to the bound, so that members do not pile up on it.
                own[gene].midpoint(mutant.clamp(low, high))
            });
        }
        child
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_least_within_its_ranges_and_never_gets_worse() {
        let evolution =
            Evolution { ranges: vec![[-5.0, 5.0], [2.0, 9.0]], population: 12, weight: 0.7, crossover: 0.9 };
        let (mut population, mut least) = (Population::default(), f64::MAX);
        for _ in 0..60 {
            let costs = |all: &[Vec<f64>]| Ok(all.iter().map(|at| (at[0] - 3.0).powi(2) + at[1].powi(2)).collect());
            evolution.advance(&mut population, &[0.0, 99.0], costs).unwrap();
            assert!(evolution.fits(&population) && population.best().unwrap().0 <= least);
            least = population.best().unwrap().0;
        }
        let best = &population.best().unwrap().1;
        assert!((best[0] - 3.0).abs() < 0.05 && best[1] < 2.01, "{best:?}");
    }
}
