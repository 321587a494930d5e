#include "detect/cells/training.hpp"

#include <random>

#include "core/files/atomic_file.hpp"
#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "support/catch.hpp"
#include "support/support.hpp"

namespace pellucid::testing {
namespace {

/// Drawn from known log odds.
std::vector<detect::Answer> answers_by(const std::function<double(const CellFeatures&)>& log_odds, int count,
                                       unsigned seed) {
  std::mt19937 random(seed);
  std::normal_distribution<float> normal;
  std::vector<detect::Answer> answers(count);
  for (auto& [features, is_cell] : answers) {
    for (float& feature : features) feature = normal(random);
    is_cell = std::bernoulli_distribution(1 / (1 + std::exp(-log_odds(features))))(random);
  }
  return answers;
}

double plane(const CellFeatures& features) { return 0.5 + 2 * features[0] - features[3]; }

TEST_CASE("The logistic fit finds the weights that the answers were drawn from") {
  const CellModel model = detect::fit_model(answers_by(plane, 3000, 1));
  CHECK(model.intercept == Approx(0.5).margin(0.15));
  for (std::size_t i = 0; i < model.weights.size(); ++i)
    CHECK(model.weights[i] == Approx(i == 0 ? 2 : i == 3 ? -1 : 0).margin(0.2));
}

TEST_CASE("The trees learn what no plane can, and the agreement is that on other answers") {
  const auto band = [](const CellFeatures& features) { return std::abs(features[3]) < 0.7F ? 4.0 : -4.0; };
  const std::vector<detect::Answer> answers = answers_by(band, 600, 2), others = answers_by(band, 2000, 3);
  const CellModel model = detect::fit_model(answers);
  const double agreement = static_cast<double>(std::ranges::count_if(
                               others,
                               [&](const detect::Answer& other) {
                                 return (model.score(other.features) >= kDefaultThreshold) == other.is_cell;
                               })) /
                           2000;
  CHECK(agreement > 0.9);
  CHECK(detect::held_out_agreement(answers) == Approx(agreement).margin(0.04));
  CHECK(detect::held_out_agreement(answers_by([](auto&) { return 0.0; }, 600, 4)) ==
        Approx(0.5).margin(0.08));
}

TEST_CASE("A model reads back as it was written, and no part of it passes for one") {
  const std::vector<detect::Answer> answers = answers_by(plane, 200, 5);
  CellModel model = detect::fit_model(answers);
  model.diameter_um = 8;
  model.voxel_size_um = {6, 1.62, 1.62};
  model.answered = {{"a \"b\" c", {1, 2, 3.5}}, {"", {4, 5, 6}}};
  const ScratchFolder folder;
  const std::filesystem::path file = folder / "cells.model";
  model.write(file);
  const CellModel read = CellModel::read(file);
  for (const detect::Answer& answer : answers)
    CHECK(read.score(answer.features) == Approx(model.score(answer.features)).epsilon(0.005));
  CHECK(read.answered.at(0).specimen == model.answered[0].specimen);
  CHECK(read.answered.at(1).voxel == model.answered[1].voxel);

  CHECK_NOTHROW(read.check_suits(8, {6, 1.625, 1.625}, file));
  CHECK_THROWS_AS(read.check_suits(9, {6, 1.62, 1.62}, file), InputError);
  CHECK_THROWS_AS(read.check_suits(8, {4, 1.62, 1.62}, file), InputError);
  const std::string text = read_text_file(file);
  for (std::size_t length = 0; length + 1 < text.size(); length += length < 200 ? 7 : 1013) {
    write_file(file, text.substr(0, length));
    CHECK_THROWS_AS(CellModel::read(file), InputError);
  }
}

}  // namespace
}  // namespace pellucid::testing
