#include "ingest/folder/plane_names.hpp"

#include <cmath>
#include <map>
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

SplitName split_name(const std::string& name) {
  SplitName split{name, {}, {}, {}};
  const auto after_digits = [&](std::size_t at) {
    return std::min(name.find_first_not_of(kDigits, at), name.size());
  };
  std::size_t at = 0;
  for (std::size_t begin = name.find_first_of(kDigits); begin != std::string::npos;
       begin = name.find_first_of(kDigits, at)) {
    split.texts.push_back(name.substr(at, begin - at));
    at = after_digits(begin);
    // A position, as in "z12.5" or "12.5um", has decimals. Elsewhere a point only separates.
    if (name[at] == '.' && after_digits(at + 1) > at + 1) {
      const std::string_view rest = std::string_view(name).substr(after_digits(at + 1));
      if (labels_plane(split.texts.back()) || rest.starts_with("um") || rest.starts_with("mm"))
        at = after_digits(at + 1);
    }
    split.digits.push_back(name.substr(begin, at - begin));
    split.numbers.push_back(parse_number(split.digits.back()).value_or(0));
  }
  split.texts.push_back(name.substr(at));
  return split;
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
  for (const std::string& name : names) {
    SplitName split = split_name(name);
    families[family_key(split)].push_back(std::move(split));
  }
  const auto depth = [](const std::vector<PlaneSeries>& all) {
    std::size_t most = 0;
    for (const PlaneSeries& series : all) most = std::max(most, series.members.size());
    return most;
  };
  std::vector<std::vector<PlaneSeries>> sorted_families;
  std::size_t deepest = 0;
  for (const auto& [key, family] : families) {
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
  if (members.size() > 1 && step != 1) {
    log.info("The planes '{}' are numbered in steps of {:g}, and are taken as neighbours.", series.pattern,
             step);
  }
}

}  // namespace pellucid
