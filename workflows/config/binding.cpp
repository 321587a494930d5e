#include "workflows/config/binding.hpp"

#include <fmt/format.h>

#include <fmt/ranges.h>
#include <cmath>
#include <cstdlib>

#include "core/text/text.hpp"
#include "workflows/config/keys.hpp"

namespace pellucid::bindings {
namespace {

template <class T>
Binding whole_of_type(T& variable, T least, T most) {
  const auto read = [&variable, least, most](const Value& value) {
    const std::optional<double> number = parse_number(value.text);
    if (!number || *number != std::floor(*number) || *number < least || *number > most) return false;
    variable = static_cast<T>(*number);
    return true;
  };
  return {fmt::format("a whole number from {} to {}", least, most),
          fmt::format(R"({{"type": "integer", "minimum": {}, "maximum": {}}})", least, most), read,
          [&variable] { return std::to_string(variable); }};
}

constexpr std::string_view kNameInPath = "{name}";

std::string with_name_filled_in(const Value& path) {
  if (path.specimen.empty())
    throw InputError("{}: all specimens of a study share {}, so it cannot have {} in it. Remove that.",
                     path.origin, path.name, kNameInPath);
  std::string text = path.text;
  for (std::size_t at = 0; (at = text.find(kNameInPath, at)) != std::string::npos; at += path.specimen.size())
    text.replace(at, kNameInPath.size(), path.specimen);
  return text;
}

using Part = std::pair<std::string, Binding>;

InputError unknown_part(const Value& value, const std::vector<Part>& parts) {
  std::vector<std::string> names;
  std::ranges::transform(parts, std::back_inserter(names), &Part::first);
  const std::string meant = closest_name(value.key, names);
  return InputError("{}: there is no key '{}'. {}", value.origin, value.name,
                    meant.empty() ? fmt::format("An entry takes {}.", fmt::join(names, ", "))
                                  : "Did you mean '" + meant + "'?");
}

}  // namespace

InputError unfit(const Value& value, const Binding& binding) {
  return InputError("{}: {} is {}, but must be {}.", value.origin, value.name, value.quoted(),
                    binding.expected);
}

std::vector<Value> items_of(const Value& value) {
  if (value.kind == Value::Kind::kList) return value.children;
  if (value.kind != Value::Kind::kScalar) return {value};
  std::vector<Value> items;
  for (std::size_t start = 0; start <= value.text.size();) {
    const std::size_t end = std::min(value.text.find(',', start), value.text.size());
    items.push_back(value);
    items.back().text = trim(std::string_view(value.text).substr(start, end - start));
    start = end + 1;
  }
  return items;
}

std::string show_list(const std::vector<std::string>& items, std::string_view brackets) {
  return fmt::format("{}{}{}", brackets[0], fmt::join(items, ", "), brackets[1]);
}

Binding number(double& variable, double least, double most, std::string_view unit) {
  const auto read = [&variable, least, most](const Value& value) {
    const std::optional<double> number = parse_number(value.text);
    if (!number || !(*number >= least && *number <= most)) return false;
    variable = *number;
    return true;
  };
  return {fmt::format("a number from {} to {}{}{}", least, most, unit.empty() ? "" : " ", unit),
          fmt::format(R"({{"type": "number", "minimum": {}, "maximum": {}}})", least, most), read,
          [&variable] { return fmt::format("{}", variable); }};
}

Binding whole(Index& variable, Index least, Index most) { return whole_of_type(variable, least, most); }
Binding whole(int& variable, int least, int most) { return whole_of_type(variable, least, most); }
Binding whole(std::uint32_t& variable, std::uint32_t least, std::uint32_t most) {
  return whole_of_type(variable, least, most);
}

Binding boolean(bool& variable) {
  const Binding spelt =
      choice(variable,
             {{"true", true}, {"false", false}, {"yes", true}, {"no", false}, {"on", true}, {"off", false}});
  return {"true or false", R"({"type": "boolean"})", spelt.read, spelt.show};
}

Binding text(std::string& variable) {
  const auto read = [&variable](const Value& value) {
    variable = value.text;
    return value.kind == Value::Kind::kScalar;
  };
  return {"text", R"({"type": ["string", "number"]})", read,
          [&variable] { return variable.empty() ? "" : yaml_text(variable); }};
}

Binding path(std::filesystem::path& variable) {
  const auto read = [&variable](const Value& value) {
    const char* home = std::getenv("HOME");
    const auto whole = [&](const std::string& text) {
      return home != nullptr && text.starts_with("~/") ? std::filesystem::path(home) / text.substr(2)
                                                       : value.folder / text;
    };
    variable = whole(value.text);
    // A file that truly has those braces in its name keeps them.
    if (std::error_code absent;
        value.text.find(kNameInPath) != std::string::npos && !exists(variable, absent))
      variable = whole(with_name_filled_in(value));
    if (!variable.has_filename()) variable = variable.parent_path();
    return !value.text.empty();
  };
  return {"a path", R"({"type": "string"})", read,
          [&variable] { return variable.empty() ? "" : yaml_text(absolute(variable).string()); }};
}

Binding word(const std::vector<std::string>& words, const std::function<std::size_t()>& get,
             const std::function<void(std::size_t)>& set) {
  const auto read = [words, set](const Value& value) {
    const auto found = std::ranges::find(words, to_lower(trim(value.text)), to_lower);
    if (found != words.end()) set(found - words.begin());
    return found != words.end();
  };
  return {fmt::format("one of {}", fmt::join(words, ", ")),
          fmt::format(R"({{"enum": ["{}"]}})", fmt::join(words, R"(", ")")), read,
          [words, get] { return get() < words.size() ? words[get()] : ""; }};
}

Binding map_of_any(const std::vector<std::pair<std::string, Binding>>& parts) {
  std::vector<std::string> expected, schemas;
  for (const auto& [name, part] : parts) {
    expected.push_back(fmt::format("`{}` ({})", name, part.expected));
    schemas.push_back(fmt::format(R"("{}": {})", name, part.schema));
  }
  const auto read = [parts](const Value& value) {
    if (value.kind != Value::Kind::kMap) return false;
    // A value that knows its key's name can say which part of it is at fault.
    const bool is_named = !value.name.empty();
    for (const Value& child : value.children) {
      const auto part = std::ranges::find(parts, child.key, &Part::first);
      if (part != parts.end() && part->second.read(child)) continue;
      if (!is_named) return false;
      throw part == parts.end() ? unknown_part(child, parts) : unfit(child, part->second);
    }
    return true;
  };
  const auto show = [parts] {
    std::vector<std::string> items;
    for (const auto& [name, part] : parts) {
      if (!part.show().empty()) items.push_back(name + ": " + part.show());
    }
    return show_list(items, "{}");
  };
  return {fmt::format("a map of {}", fmt::join(expected, ", ")),
          fmt::format(R"({{"type": "object", "additionalProperties": false, "properties": {{{}}}}})",
                      fmt::join(schemas, ", ")),
          read, show};
}

Binding map_of(const std::vector<std::pair<std::string, Binding>>& parts) {
  Binding binding = map_of_any(parts);
  binding.schema.insert(binding.schema.find(R"("additionalProperties")"),
                        fmt::format(R"("required": ["{}"], )", parts.front().first));
  binding.read = [read = binding.read, required = parts.front()](const Value& value) {
    if (!read(value)) return false;
    if (value.find(required.first) != nullptr || value.name.empty())
      return value.find(required.first) != nullptr;
    throw InputError("{}: {}.{} is missing. Set it to {}.", value.origin, value.name, required.first,
                     required.second.expected);
  };
  return binding;
}

Binding path_with(std::filesystem::path& variable,
                  const std::vector<std::pair<std::string, Binding>>& others) {
  const Binding where = path(variable);
  std::vector<std::pair<std::string, Binding>> parts{{"path", where}};
  parts.insert(parts.end(), others.begin(), others.end());
  const Binding whole = map_of(parts);
  const auto is_alone = [others] {
    return std::ranges::all_of(others, [](const auto& other) { return other.second.show().empty(); });
  };
  return {"a path, or " + whole.expected, fmt::format(R"({{"anyOf": [{}, {}]}})", where.schema, whole.schema),
          [where, whole](const Value& value) {
            return (value.kind == Value::Kind::kMap ? whole : where).read(value);
          },
          [where, whole, is_alone] { return (is_alone() ? where : whole).show(); }};
}

void check_name(const Value& value) {
  constexpr std::size_t kLongest = 100;
  const auto forbidden = [](unsigned char letter) { return letter < ' ' || letter == '/' || letter == '\\'; };
  const std::string& name = value.key;
  if (name.empty() || name.size() > kLongest || name.front() == '.' || std::ranges::any_of(name, forbidden)) {
    throw InputError(
        "{}: '{}' becomes part of a file's name, so it must have 1 to {} characters, no slash and no "
        "leading dot.",
        value.origin, name, kLongest);
  }
}

}  // namespace pellucid::bindings
