#include "detect/cells/training.hpp"

#include <opencv2/core.hpp>
#include <random>

namespace pellucid::detect {
namespace {

constexpr int kFeatureCount = kFeatureNames.size();
using Tree = CellModel::Tree;

/// The prior precision of a standardised feature's weight. It keeps the fit finite where answers are
/// separable.
constexpr double kWeightPrior = 10;
constexpr int kNewtonSteps = 25;
/// Each tree takes this share of its Newton step, and a leaf's value has this prior precision.
constexpr double kLearningRate = 0.15, kLeafPrior = 5;
constexpr int kTrees = 300;
/// A question is the best of so many drawn at random, which fits the answers' own errors less than the very
/// best.
constexpr int kQuestionsTried = 10;

double chance_of(double log_odds) { return 1 / (1 + std::exp(-log_odds)); }

/// Logistic regression, by Newton's method.
void fit_weights(std::span<const Answer> answers, CellModel& model) {
  const auto count = static_cast<int>(answers.size());
  cv::Mat_<double> design(count, kFeatureCount + 1, 1.0);
  std::array<double, kFeatureCount> means{}, spreads{};
  for (int k = 0; k < kFeatureCount; ++k) {
    for (const Answer& answer : answers) means[k] += answer.features[k] / static_cast<double>(count);
    for (const Answer& answer : answers) spreads[k] += std::pow(answer.features[k] - means[k], 2) / count;
    // The features are of the order of 1. One that hardly varies here must not get a huge weight.
    constexpr double kLeastSpread = 0.1;
    spreads[k] = std::max(std::sqrt(spreads[k]), kLeastSpread);
    for (int i = 0; i < count; ++i) design(i, k) = (answers[i].features[k] - means[k]) / spreads[k];
  }

  cv::Mat_<double> weights(kFeatureCount + 1, 1, 0.0);
  for (int step = 0; step < kNewtonSteps; ++step) {
    cv::Mat_<double> hessian = kWeightPrior * cv::Mat_<double>::eye(weights.rows, weights.rows);
    cv::Mat_<double> gradient = kWeightPrior * weights;
    for (int i = 0; i < count; ++i) {
      const cv::Mat_<double> x = design.row(i).t();
      const double p = chance_of(x.dot(weights));
      gradient += (p - (answers[i].is_cell ? 1 : 0)) * x;
      hessian += p * (1 - p) * x * x.t();
    }
    weights -= hessian.inv(cv::DECOMP_CHOLESKY) * gradient;
  }
  double intercept = weights(kFeatureCount);
  for (int k = 0; k < kFeatureCount; ++k) {
    model.weights[k] = static_cast<float>(weights(k) / spreads[k]);
    intercept -= weights(k) / spreads[k] * means[k];
  }
  model.intercept = static_cast<float>(intercept);
}

/// Gives each leaf its share of a Newton step. Returns by how much the whole step would lower the loss.
double fill_leaves(std::span<const Answer> answers, std::span<const double> chances, Tree& tree) {
  std::array<double, 1 << Tree::kQuestions> slopes{}, curvatures{};
  for (std::size_t i = 0; i < answers.size(); ++i) {
    const int leaf = tree.leaf_of(answers[i].features);
    slopes[leaf] += (answers[i].is_cell ? 1 : 0) - chances[i];
    curvatures[leaf] += chances[i] * (1 - chances[i]);
  }
  double gain = 0;
  for (std::size_t leaf = 0; leaf < slopes.size(); ++leaf) {
    const double step = slopes[leaf] / (curvatures[leaf] + kLeafPrior);
    tree.leaves[leaf] = static_cast<float>(kLearningRate * step);
    gain += step * slopes[leaf] / 2;
  }
  return gain;
}

Tree grow_tree(std::span<const Answer> answers, std::span<const double> chances, std::mt19937_64& random) {
  Tree best;
  best.cuts.fill(std::numeric_limits<float>::max());
  for (int question = 0; question < Tree::kQuestions; ++question) {
    double highest = -1;
    Tree trial = best;
    for (int i = 0; i < kQuestionsTried; ++i) {
      trial.features[question] = static_cast<int>(random() % kFeatureCount);
      trial.cuts[question] = answers[random() % answers.size()].features[trial.features[question]];
      if (const double gain = fill_leaves(answers, chances, trial); gain > highest) {
        highest = gain;
        best = trial;
      }
    }
  }
  return best;
}

}  // namespace

CellModel fit_model(std::span<const Answer> answers) {
  CellModel model;
  fit_weights(answers, model);
  std::vector<double> log_odds, chances(answers.size());
  for (const Answer& answer : answers) log_odds.push_back(model.log_odds(answer.features));
  std::mt19937_64 random(answers.size());
  for (int i = 0; i < kTrees; ++i) {
    std::ranges::transform(log_odds, chances.begin(), chance_of);
    const Tree& tree = model.trees.emplace_back(grow_tree(answers, chances, random));
    for (std::size_t k = 0; k < answers.size(); ++k)
      log_odds[k] += tree.leaves[tree.leaf_of(answers[k].features)];
  }
  return model;
}

double held_out_agreement(std::span<const Answer> answers) {
  constexpr std::size_t kFolds = 5;
  double agreed = 0;
  for (std::size_t fold = 0; fold < kFolds; ++fold) {
    std::vector<Answer> others;
    for (std::size_t i = 0; i < answers.size(); ++i) {
      if (i % kFolds != fold) others.push_back(answers[i]);
    }
    const CellModel model = fit_model(others);
    for (std::size_t i = fold; i < answers.size(); i += kFolds)
      agreed += (model.score(answers[i].features) >= kDefaultThreshold) == answers[i].is_cell ? 1 : 0;
  }
  return agreed / static_cast<double>(answers.size());
}

}  // namespace pellucid::detect
