#include "core/text/condition.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"

namespace pellucid {
namespace {

using Values = std::span<const double>;

/// A number, or a truth: 1, 0, or NaN if it is unknown.
struct Term {
  std::function<double(Values)> value;
  bool is_truth;
};

template <class Operation>
Term combined(const Term& left, const Term& right, bool is_truth, Operation operation) {
  return {
      [a = left.value, b = right.value, operation](Values values) { return operation(a(values), b(values)); },
      is_truth};
}

double both_hold(double a, double b) { return a == 0 || b == 0 ? 0 : a * b; }
double either_holds(double a, double b) { return 1 - both_hold(1 - a, 1 - b); }

template <class Compare>
double compared(double a, double b) {
  if (std::isnan(a) || std::isnan(b)) return NAN;
  return Compare()(a, b) ? 1 : 0;
}

bool is_name_letter(char letter) {
  return std::isalnum(static_cast<unsigned char>(letter)) != 0 || letter == '_' ||
         static_cast<signed char>(letter) < 0;
}

/// By recursive descent, from the loosest operator to the tightest.
class ConditionParser {
 public:
  ConditionParser(const std::string& text, const std::string& origin, std::vector<std::string>& names)
      : text_(text), origin_(origin), rest_(text), names_(names) {}

  Term whole() {
    // This also bounds the recursion.
    constexpr std::size_t kLongest = 1000;
    if (text_.size() > kLongest) throw mistake("a shorter text");
    Term term = as(true, alternatives());
    if (!trim(rest_).empty()) throw mistake("`and`, `or` or the end");
    return term;
  }

 private:
  InputError mistake(std::string_view expected) const {
    const std::string_view left = trim(rest_);
    return InputError(
        "{} is '{:.200}', which needs {} {}. Write it like \"brightness > 300 and surface_um > 50\".",
        origin_, text_, expected, left.empty() ? "at its end" : fmt::format("before '{:.40}'", left));
  }
  Term as(bool truth, Term term) const {
    if (term.is_truth != truth) throw mistake(truth ? "a comparison" : "a number, not a comparison,");
    return term;
  }

  bool take(std::string_view word) {
    rest_ = trim(rest_);
    if (to_lower(rest_.substr(0, word.size())) != word ||
        (is_name_letter(word.back()) && rest_.size() > word.size() && is_name_letter(rest_[word.size()])))
      return false;
    rest_.remove_prefix(word.size());
    return true;
  }

  Term alternatives() {
    Term term = conjunction();
    while (take("or") || take("||") || take("|"))
      term = combined(as(true, term), as(true, conjunction()), true, either_holds);
    return term;
  }
  Term conjunction() {
    Term term = negation();
    while (take("and") || take("&&") || take("&"))
      term = combined(as(true, term), as(true, negation()), true, both_hold);
    return term;
  }
  Term negation() {
    if (!take("not")) return comparison();
    return {[inner = as(true, negation()).value](Values values) { return 1 - inner(values); }, true};
  }

  double (*take_comparison())(double, double) {
    if (take("<=")) return compared<std::less_equal<>>;
    if (take(">=")) return compared<std::greater_equal<>>;
    if (take("<")) return compared<std::less<>>;
    if (take(">")) return compared<std::greater<>>;
    if (take("!=")) return compared<std::not_equal_to<>>;
    if (take("==") || take("=")) return compared<std::equal_to<>>;
    return nullptr;
  }
  /// a < b < c is a < b and b < c.
  Term comparison() {
    Term left = sum();
    std::optional<Term> all;
    while (const auto compare = take_comparison()) {
      const Term right = as(false, sum()), link = combined(as(false, left), right, true, compare);
      all = all ? combined(*all, link, true, both_hold) : link;
      left = right;
    }
    return all.value_or(left);
  }

  Term sum() {
    Term term = product();
    for (bool adds = false; (adds = take("+")) || take("-");) {
      term = combined(as(false, term), as(false, product()), false,
                      [adds](double a, double b) { return adds ? a + b : a - b; });
    }
    return term;
  }
  Term product() {
    Term term = factor();
    for (bool times = false; (times = take("*")) || take("/");) {
      term = combined(as(false, term), as(false, factor()), false,
                      [times](double a, double b) { return times ? a * b : a / b; });
    }
    return term;
  }
  Term factor() {
    if (take("-"))
      return {[inner = as(false, factor()).value](Values values) { return -inner(values); }, false};
    if (take("(")) {
      Term inner = alternatives();
      if (!take(")")) throw mistake("')'");
      return inner;
    }
    if (take("`")) {
      const std::size_t end = rest_.find('`');
      if (end == std::string_view::npos) throw mistake("a second backtick");
      return named(end, 1);
    }
    // A channel may be called 647, and its measure 647_brightness.
    const auto length =
        static_cast<std::size_t>(std::ranges::find_if_not(rest_, is_name_letter) - rest_.begin());
    double number = 0;
    const auto [end, failure] = std::from_chars(rest_.data(), rest_.data() + rest_.size(), number);
    if (const std::size_t digits = end - rest_.data(); failure == std::errc() && digits >= length) {
      rest_.remove_prefix(digits);
      return {[number](Values) { return number; }, false};
    }
    if (length == 0) throw mistake("a number or a name");
    return named(length, 0);
  }
  Term named(std::size_t length, std::size_t skipped) {
    const std::string name(rest_.substr(0, length));
    rest_.remove_prefix(length + skipped);
    const std::size_t place = std::ranges::find(names_, name) - names_.begin();
    if (place == names_.size()) names_.push_back(name);
    return {[place](Values values) { return values[place]; }, false};
  }

  const std::string &text_, &origin_;
  std::string_view rest_;
  std::vector<std::string>& names_;
};

}  // namespace

Condition::Condition(const std::string& text, const std::string& origin)
    : value_(ConditionParser(text, origin, names_).whole().value) {}

}  // namespace pellucid
