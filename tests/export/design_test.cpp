#include "export/statistics/design.hpp"

#include <random>

#include "core/runtime/error.hpp"
#include "export/statistics/linear_fit.hpp"
#include "export/statistics/normalisation.hpp"
#include "support/catch.hpp"

namespace pellucid::study {
namespace {

/// Twelve animals: two groups and two sexes in three batches, with a weight and a pair each.
Cohort twelve() {
  std::vector<Subject> subjects;
  subjects.reserve(12);
  for (int i = 0; i < 12; ++i) {
    subjects.push_back({"m" + std::to_string(i),
                        i % 2 == 0 ? "wt" : "ko",
                        {{"sex", i / 2 % 2 == 0 ? "f" : "m"},
                         {"batch", std::to_string(i / 4)},
                         {"Body weight", std::to_string(20 + i * i % 7)},
                         {"pair", std::to_string(i / 2)},
                         {"day", i % 2 == 0 ? "mon" : "tue"},
                         {"dose", i == 3 ? "5 mg" : std::to_string(i)}}});
  }
  return {subjects, false};
}

std::vector<std::string> terms_of(const std::string& formula) {
  std::vector<std::string> names;
  for (const Term& term : Design(twelve(), formula).terms) names.push_back(term.name);
  return names;
}

std::string refusal_of(const std::string& formula) {
  try {
    terms_of(formula);
  } catch (const InputError& refusal) {
    return refusal.what();
  }
  return "";
}

TEST_CASE("Terms have the names that R gives the coefficients") {
  using Names = std::vector<std::string>;
  CHECK(terms_of("~ batch + group * sex") == Names{"groupko", "sexm", "groupko:sexm", "batch1", "batch2"});
  CHECK(terms_of("(group + sex)^2") == terms_of("~ 1 + group + sex + group:sex"));
  CHECK(terms_of("~ group * sex - group:sex") == Names{"groupko", "sexm"});
  CHECK(terms_of("~ sex / group") == Names{"sexm", "sexf:groupko", "sexm:groupko"});
  CHECK(terms_of("~ log(`Body weight`) + as.numeric(batch)") ==
        Names{"log(Body weight)", "as.numeric(batch)"});
  CHECK(terms_of("~ body_weight + (1 | batch)") == Names{"body_weight"});
  CHECK(terms_of("~ group + pair") == Names{"groupko"});
  CHECK(terms_of("~ group * hemisphere + specimen") ==
        Names{"groupko", "hemisphereright", "groupko:hemisphereright"});
}

TEST_CASE("A design that cannot be fitted is refused with the reason") {
  for (const auto& [formula, reason] :
       std::vector<std::pair<std::string, std::string>>{{"~ group + day", "day is confounded with group"},
                                                        {"~ batch + pair", "pair is confounded with batch"},
                                                        {"~ group * pair", "needs 14 animals"},
                                                        {"~ group:sex", "one of its parts as a term"},
                                                        {"~ group + specimen", "each specimen has one value"},
                                                        {"~ group + age", "'age', which no animal has"},
                                                        {"~ dose", "'m3' has '5 mg'"},
                                                        {"~ log(batch)", "'m0' has '0'"},
                                                        {"~ 0 + group", "intercept"},
                                                        {"count ~ group", "before the ~"},
                                                        {"~ group +", "at its end"},
                                                        {"~ group sex", "before 'sex'"},
                                                        {"~ poly(batch)", "poly()"},
                                                        {"~ (sex | pair)", "only (1 | block)"},
                                                        {"~ 1", "nothing to test"}}) {
    CAPTURE(formula, refusal_of(formula));
    CHECK(refusal_of(formula).find(reason) != std::string::npos);
  }
}

TEST_CASE("Any text is a model or a refusal") {
  constexpr std::array kParts{"group", "sex", "batch", "hemisphere", "specimen", "+", "*",    ":", "/",
                              "-",     "(",   ")",     "^2",         "1|",       "`", "log(", " "};
  std::mt19937 random(1);
  int fitted = 0;
  for (int trial = 0; trial < 3000; ++trial) {
    std::string formula = "~";
    for (unsigned part = 0, parts = 1 + random() % 7; part < parts; ++part)
      formula += kParts[random() % (part % 2 == 0 && trial % 2 == 0 ? 5 : kParts.size())];
    fitted += refusal_of(formula).empty() ? 1 : 0;
  }
  CHECK(fitted > 100);
}

TEST_CASE("A block of pairs gives the paired t test, without the pairs that lack an animal") {
  const Design design(twelve(), "~ group + pair");
  // The differences are 1, 2, 3, 4 and 5, whose mean has a standard error of √(2.5 / 5).
  const Observations observed{12, {10, 11, 3, 5, 7, 10, 0, 4, 20, 25, NAN, 99}};
  const Estimate found = test_term(observed, design.terms[0], std::vector{0.0})[0];
  CHECK(found.effect == Approx(3));
  CHECK(found.standard_error == Approx(std::sqrt(0.5)));
  CHECK(found.degrees == 4);
  CHECK(found.margin() == Approx(2.776445 * std::sqrt(0.5)));
  CHECK(log_arrangements(design.terms[0]) == Approx(6 * std::log(2.0)));
}

TEST_CASE("Median ratios find the animals' levels, though a third of the regions change") {
  std::mt19937 random(2);
  std::normal_distribution<double> normal;
  constexpr std::array kLevels{0.25, 4.0, 0.5, 2.0, 1.0, 1.0};
  Variable counts{"cells_count", {6}, {1}};
  for (int region = 0; region < 90; ++region) {
    for (std::size_t animal = 0; animal < kLevels.size(); ++animal)
      counts.observed.values.push_back(static_cast<float>(
          500 * kLevels[animal] * std::exp(0.1 * normal(random)) * (region < 30 && animal >= 3 ? 3 : 1)));
  }
  const std::vector<double> levels = normalise(counts, Normalisation::kMedian, {}).of_animals;
  for (std::size_t animal = 0; animal < kLevels.size(); ++animal)
    CHECK(levels[animal] == Approx(kLevels[animal]).epsilon(0.05));
}

}  // namespace
}  // namespace pellucid::study
