#include "ingest/folder/plane_names.hpp"

#include <cmath>
#include <map>
#include <regex>
#include <set>

#include "core/geometry/box.hpp"
#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "ingest/folder/listing.hpp"

namespace pellucid {
namespace {

constexpr const char* kDigits = "0123456789";
/// A number with more values than this does not count channels.
constexpr Index kMostChannels = 8;

/// A name as texts[0] digits[0] texts[1] digits[1] ... texts.back().
struct SplitName {
  std::string name;
  std::vector<std::string> texts;
  std::vector<std::string> digits;
  std::vector<double> numbers;
  std::string signs{};  ///< for each number: the '-' or '+' taken from the text before it, or a space
};
using Family = std::vector<SplitName>;

/// The word before a number, in lower case: "ch" for "brain_Ch_".
std::string label_of(const std::string& text) {
  std::string label = to_lower(text);
  if (label.ends_with('_') || label.ends_with('-') || label.ends_with(' ') || label.ends_with('='))
    label.pop_back();
  return label.substr(label.find_last_not_of("abcdefghijklmnopqrstuvwxyz") + 1);
}

bool labels_plane(const std::string& text) {
  const std::string label = label_of(text);
  return label == "z" || label == "slice" || label == "plane" || label == "section";
}

bool labels_channel(const std::string& text) {
  const std::string label = label_of(text);
  if (label == "c" || label == "w") return std::isalpha(static_cast<unsigned char>(text.back())) != 0;
  return label == "ch" || label == "chn" || label == "chan" || label == "channel" || label == "ex" ||
         label == "em" || label == "filter" || label == "tile";
}

/// Whether a dash after this text can only be a minus, since it has nothing to separate.
bool invites_sign(std::string_view text, bool starts_name) {
  return text.empty() ? starts_name : std::string_view("_=-( /").find(text.back()) != std::string_view::npos;
}

/// With `positions`, the last number may have decimals.
SplitName split_name(const std::string& name, bool positions) {
  SplitName split{name, {}, {}, {}};
  const auto after_digits = [&](std::size_t at) {
    return std::min(name.find_first_not_of(kDigits, at), name.size());
  };
  std::size_t at = 0;
  for (std::size_t begin = name.find_first_of(kDigits); begin != std::string::npos;
       begin = name.find_first_of(kDigits, at)) {
    std::string& text = split.texts.emplace_back(name.substr(at, begin - at));
    split.signs += text.ends_with('-') || text.ends_with('+') ? text.back() : ' ';
    if (split.signs.back() != ' ') text.pop_back();
    at = after_digits(begin);
    // A position, as in "z12.5" or "12.5um", has decimals. Elsewhere a point only separates.
    if (name[at] == '.' && after_digits(at + 1) > at + 1) {
      const std::string_view rest = std::string_view(name).substr(after_digits(at + 1));
      const bool last = rest.find_first_of(kDigits) == std::string_view::npos;
      if (labels_plane(text) || rest.starts_with("um") || rest.starts_with("mm") || (positions && last))
        at = after_digits(at + 1);
    }
    split.digits.push_back(name.substr(begin, at - begin));
    split.numbers.push_back(parse_number(split.digits.back()).value_or(0));
  }
  split.texts.push_back(name.substr(at));
  return split;
}

/// Whether the dash that every name has before one of its numbers is a minus. Throws InputError if it may be.
bool dashes_are_minuses(const Family& family, std::size_t field) {
  std::set<double> values;
  for (const SplitName& split : family) values.insert(split.numbers[field]);
  if (values.size() < 2) return false;
  const double first = *values.begin(), step = *std::next(values.begin()) - first;
  const std::string &before = family[0].texts[field], &after = family[0].texts[field + 1];
  if (first <= 1 && step == 1 && !(field == 0 && before.empty())) return false;  // a count from 0 or 1
  if (invites_sign(before, field == 0)) return true;
  const std::string label = label_of(before);
  const bool position = label == "z" || label == "pos" || label == "position" || label == "depth" ||
                        after.starts_with("um") || after.starts_with("mm");
  if (!position || step == 1 || (first <= step && family[0].digits[field].starts_with("00"))) return false;
  throw InputError(
      "In names such as '{}', the dash before {} may be a minus sign or only a separator, and the two give "
      "opposite "
      "orders. Rename the planes: with '_-' for negative positions, or with '_' for positive ones.",
      family[0].name, family[0].digits[field]);
}

/// Gives each dash to its number if it is a sign, and else back to its text.
void settle_signs(Family& family) {
  for (std::size_t field = 0; field < family[0].numbers.size(); ++field) {
    const char first = family[0].signs[field];
    const bool alike =
        std::ranges::all_of(family, [&](const SplitName& split) { return split.signs[field] == first; });
    const bool is_signed = !alike || (first == '-' && dashes_are_minuses(family, field));
    for (SplitName& split : family) {
      const char sign = split.signs[field];
      if (sign == ' ') continue;
      if (!is_signed) split.texts[field] += sign;
      if (is_signed) split.digits[field].insert(0, 1, sign);
      if (is_signed && sign == '-') split.numbers[field] = -split.numbers[field];
    }
  }
}

/// Names of one family differ only in their numbers, and in how they spell the extension.
std::vector<std::string> family_key(const SplitName& split) {
  std::vector<std::string> key = split.texts;
  std::string& last = key.back();
  const std::size_t dot = std::min(last.rfind('.'), last.size());
  last = last.substr(0, dot) + to_lower(last.substr(dot, 4));
  return key;
}

/// Which of a family's numbers counts the planes (-1 if none does), and which tell channels apart.
struct Roles {
  Index plane = -1;
  std::vector<bool> separates;
};

Roles find_roles(const Family& family) {
  const std::vector<std::string>& texts = family[0].texts;
  const Index fields = std::ssize(family[0].numbers);
  std::vector<Index> values(fields);
  Roles roles{-1, std::vector<bool>(fields)};
  for (Index field = 0; field < fields; ++field) {
    std::set<double> distinct;
    for (const SplitName& split : family) distinct.insert(split.numbers[field]);
    values[field] = std::ssize(distinct);
    roles.separates[field] = labels_channel(texts[field]) && values[field] <= kMostChannels;
    const auto rank = [&](Index i) { return std::tuple(values[i] > 1, labels_plane(texts[i]), values[i]); };
    if (!roles.separates[field] && (roles.plane < 0 || rank(field) >= rank(roles.plane))) roles.plane = field;
  }
  if (roles.plane < 0) return roles;

  // A time stamp or a stage position changes from plane to plane, though its leading parts do so rarely.
  const Index files = std::ssize(family);
  const auto travels = [&](Index field) { return field != roles.plane && 2 * values[field] > files; };
  bool stamped = false;
  for (Index field = 0; field < fields; ++field) {
    stamped = stamped || travels(field) || (field != roles.plane && values[field] > kMostChannels);
  }
  if (stamped && values[roles.plane] == files) return roles;
  for (Index field = 0; field < fields; ++field) {
    if (field != roles.plane && !travels(field)) roles.separates[field] = true;
  }
  return roles;
}

std::vector<PlaneSeries> series_of(const Family& family) {
  const Roles roles = find_roles(family);
  std::map<std::vector<double>, PlaneSeries> channels;
  for (const SplitName& split : family) {
    std::vector<double> key;
    std::string pattern;
    for (std::size_t field = 0; field < split.numbers.size(); ++field) {
      if (roles.separates[field]) key.push_back(split.numbers[field]);
      pattern += split.texts[field] + (roles.separates[field] ? split.digits[field] : "*");
    }
    PlaneSeries& series = channels[key];
    series.pattern = series.members.empty() ? split.name : pattern + split.texts.back();
    series.members.push_back({roles.plane < 0 ? 0 : split.numbers[roles.plane], split.name});
  }
  std::vector<PlaneSeries> all;
  for (auto& [key, series] : channels) {
    std::ranges::stable_sort(series.members, {}, &PlaneSeries::Member::number);
    all.push_back(std::move(series));
  }
  return all;
}

}  // namespace

SortedNames sort_plane_names(const std::vector<std::string>& names) {
  std::map<std::vector<std::string>, Family> families;
  const std::regex decimal_position(R"((^-?|[_=( -]-)\d+\.\d+\.[a-zA-Z.]+$)");
  const bool positions = std::ranges::any_of(
      names, [&](const std::string& name) { return std::regex_search(name, decimal_position); });
  for (const std::string& name : names) {
    SplitName split = split_name(name, positions);
    families[family_key(split)].push_back(std::move(split));
  }
  const auto depth = [](const std::vector<PlaneSeries>& all) {
    std::size_t most = 0;
    for (const PlaneSeries& series : all) most = std::max(most, series.members.size());
    return most;
  };
  std::vector<std::vector<PlaneSeries>> sorted_families;
  std::size_t deepest = 0;
  for (auto& [key, family] : families) {
    settle_signs(family);
    deepest = std::max(deepest, depth(sorted_families.emplace_back(series_of(family))));
  }
  SortedNames sorted;
  for (std::vector<PlaneSeries>& family : sorted_families) {
    const bool stray = deepest > 1 && (depth(family) == 1 || 4 * depth(family) < deepest);
    for (PlaneSeries& series : family) {
      if (!stray) {
        sorted.series.push_back(std::move(series));
        continue;
      }
      for (const PlaneSeries::Member& member : series.members) sorted.strays.push_back(member.name);
    }
  }
  std::ranges::sort(sorted.series, natural_less, &PlaneSeries::pattern);
  return sorted;
}

bool differ_as_tiles(const std::vector<std::string>& names) {
  const std::set<std::string> tile_labels{"tile", "pos", "position", "x",      "y",
                                          "xy",   "row", "col",      "column", "fov"};
  std::map<std::vector<std::string>, SplitName> firsts;
  for (const std::string& name : names) {
    const SplitName split = split_name(name, false);
    const SplitName& first = firsts.try_emplace(family_key(split), split).first->second;
    for (std::size_t field = 0; field < split.numbers.size(); ++field) {
      if (split.numbers[field] == first.numbers[field] && split.signs[field] == first.signs[field]) continue;
      const std::string& before = split.texts[field];
      // UltraMicroscope's "[00 x 01]", and stage positions in tenths of a micrometre with no words at all.
      const bool bracketed = before.ends_with('[') && split.texts[field + 1].starts_with(" x");
      const bool stage = split.digits[field].size() == 6 && split.texts[0].empty() && before.size() <= 1;
      // Elsewhere an x is a magnification's, as in "4x_488".
      const bool magnification =
          field > 0 && (before == "x" || before == "x_") && label_of(split.texts[field - 1]) != "y";
      if (bracketed || stage || (tile_labels.contains(label_of(before)) && !magnification)) return true;
    }
  }
  return false;
}

void check_numbering(const PlaneSeries& series, const std::filesystem::path& folder, const Log& log) {
  const std::vector<PlaneSeries::Member>& members = series.members;
  double step = INFINITY;
  for (std::size_t i = 1; i < members.size(); ++i) {
    if (members[i].number == members[i - 1].number) {
      throw InputError(
          "In '{}', '{}' and '{}' are duplicates: both are plane {:.15g}. Remove one, or choose the "
          "planes with a glob.",
          folder.string(), members[i - 1].name, members[i].name, members[i].number);
    }
    step = std::min(step, members[i].number - members[i - 1].number);
  }
  std::string gaps;
  Index gap_count = 0;
  for (std::size_t i = 1; i < members.size(); ++i) {
    // Positions that were rounded do not advance quite evenly.
    const double distance = members[i].number - members[i - 1].number;
    if (distance < 1.5 * step || ++gap_count > 5) continue;
    gaps += fmt::format("{}{:.12g}{} (between '{}' and '{}')", gaps.empty() ? "" : ", ",
                        members[i - 1].number + step,
                        distance < 2.5 * step ? "" : fmt::format(" to {:.12g}", members[i].number - step),
                        members[i - 1].name, members[i].name);
  }
  if (gap_count > 0) {
    throw InputError(
        "The numbering of the planes in '{}' has {} gap(s). Missing: {}{}. Restore those planes; "
        "without them everything behind would shift.",
        folder.string(), gap_count, gaps, gap_count > 5 ? " and more" : "");
  }
  if (members.size() > 1 && members[0].number < 0) {
    log.info("The planes are named by positions below zero, and are read from '{}' up to '{}'.",
             members.front().name, members.back().name);
  }
  if (members.size() > 1 && step != 1) {
    log.info("The planes '{}' are numbered in steps of {:g}, and are taken as neighbours.", series.pattern,
             step);
  }
}

}  // namespace pellucid
