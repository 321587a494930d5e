#include "export/statistics/formula.hpp"

#include <algorithm>
#include <array>

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"

namespace pellucid::study {
namespace {

using Product = std::vector<std::size_t>;
using Products = std::vector<Product>;

constexpr auto kFormulaFunctions = std::to_array<std::pair<std::string_view, Predictor::Reading>>({
    {"factor", Predictor::Reading::kFactor},
    {"as.factor", Predictor::Reading::kFactor},
    {"as.numeric", Predictor::Reading::kNumber},
    {"log", Predictor::Reading::kLog},
    {"log2", Predictor::Reading::kLog2},
    {"log10", Predictor::Reading::kLog10},
    {"scale", Predictor::Reading::kScaled},
});
/// No study has the animals for more. They keep a wild formula from filling the stack or the memory.
constexpr std::size_t kLongestFormula = 1000, kMostProducts = 200;

Product joined(const Product& a, const Product& b) {
  Product both;
  std::ranges::set_union(a, b, std::back_inserter(both));
  return both;
}

/// Recursive descent, with R's order of operators: ^ before : before * and / before + and -.
class FormulaParser {
 public:
  FormulaParser(std::string_view text, std::vector<Predictor>& predictors)
      : whole_(trim(text)), rest_(whole_), predictors_(predictors) {}

  Products parse() {
    if (whole_.size() > kLongestFormula) fail("it is too long");
    if (rest_.find('~') != std::string_view::npos && !take('~'))
      fail("it has something before the ~. Choose what is tested with compare.measures");
    Products all = sum();
    if (!trim(rest_).empty()) fail_here("a +, * or :");
    return all;
  }

 private:
  [[noreturn]] void fail(std::string_view problem) const {
    throw InputError("The model '{:.200}' cannot be read: {}. An example is '~ group * sex + batch'.", whole_,
                     problem);
  }
  [[noreturn]] void fail_here(std::string_view expected) const {
    fail(fmt::format("{} is expected {}", expected,
                     trim(rest_).empty() ? "at its end" : fmt::format("before '{:.40}'", trim(rest_))));
  }

  bool take(char sign) {
    rest_ = trim(rest_);
    if (!rest_.starts_with(sign)) return false;
    rest_.remove_prefix(1);
    return true;
  }
  void expect(char sign) {
    if (!take(sign)) fail_here(fmt::format("a '{}'", sign));
  }

  void add(Products& all, const Products& more) const {
    for (const Product& product : more) {
      if (std::ranges::count(all, product) == 0) all.push_back(product);
    }
    if (all.size() > kMostProducts) fail("it has too many terms");
  }
  Products crossed(const Products& first, const Products& second) const {
    Products all;
    for (const Product& a : first) {
      for (const Product& b : second) add(all, {joined(a, b)});
    }
    return all;
  }

  Products sum() {
    Products all = product();
    while (true) {
      if (take('+')) {
        add(all, product());
      } else if (take('-')) {
        for (const Product& removed : product()) {
          if (removed.empty()) refuse_no_intercept();
          std::erase(all, removed);
        }
      } else {
        return all;
      }
    }
  }

  Products product() {
    Products all = interaction();
    while (true) {
      if (take('*')) {
        const Products other = interaction(), both = crossed(all, other);
        add(all, other);
        add(all, both);
      } else if (take('/')) {
        Product outer;
        for (const Product& each : all) outer = joined(outer, each);
        add(all, crossed({outer}, interaction()));
      } else {
        return all;
      }
    }
  }

  Products interaction() {
    Products all = power();
    while (take(':')) all = crossed(all, power());
    return all;
  }

  Products power() {
    Products base = operand();
    if (!take('^')) return base;
    const std::string order = name();
    if (order.size() != 1 || order[0] < '1' || order[0] > '9') fail("a ^ takes a whole number from 1 to 9");
    Products all = base;
    for (char times = '1'; times < order[0]; ++times) add(all, crossed(all, base));
    return all;
  }

  Products operand() {
    if (take('(')) {
      Products inner = sum();
      if (take('|')) {
        if (inner != Products{Product()}) fail("only (1 | block) is known among random terms");
        const std::string trait = name();
        inner = predictor({trait, Predictor::Reading::kBlock, trait});
      }
      expect(')');
      return inner;
    }
    const std::string word = name();
    if (word == "1") return {Product()};
    if (word == "0") refuse_no_intercept();
    if (!take('(')) return predictor({word, Predictor::Reading::kByItsValues, word});
    const auto* const function =
        std::ranges::find(kFormulaFunctions, word, [](const auto& each) { return each.first; });
    if (function == kFormulaFunctions.end())
      fail(
          fmt::format("{}() is not one of factor, as.numeric, log, log2, log10 and scale. Give the animals a "
                      "trait with its values",
                      word));
    const std::string trait = name();
    expect(')');
    return predictor({trait, function->second, fmt::format("{}({})", word, trait)});
  }

  [[noreturn]] void refuse_no_intercept() const {
    fail("it drops the intercept, so its terms would be means and not differences. Remove the 0 or the -1");
  }

  Products predictor(Predictor wanted) {
    const std::size_t place =
        std::ranges::find(predictors_, wanted.spelling, &Predictor::spelling) - predictors_.begin();
    if (place == predictors_.size()) predictors_.push_back(std::move(wanted));
    return {{place}};
  }

  std::string name() {
    const bool quoted = take('`');
    const std::size_t end =
        quoted ? rest_.find('`') : std::min(rest_.find_first_of("~+-*/:^()|,` \t\n"), rest_.size());
    if (end == 0 || end == std::string_view::npos)
      fail_here(quoted ? "a name and a closing `" : "a trait's name");
    std::string word(rest_.substr(0, end));
    rest_.remove_prefix(end + (quoted ? 1 : 0));
    return word;
  }

  std::string_view whole_, rest_;
  std::vector<Predictor>& predictors_;
};

}  // namespace

Formula::Formula(std::string_view text) {
  products = FormulaParser(text, predictors).parse();
  std::erase(products, Product());
  std::ranges::stable_sort(products, {}, &Product::size);
}

}  // namespace pellucid::study
