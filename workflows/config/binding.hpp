#pragma once

#include <functional>
#include <map>
#include <optional>

#include "core/geometry/box.hpp"
#include "workflows/config/value.hpp"

namespace pellucid {

/// Ties a YAML value to the variable that it sets. The variable must outlive the binding.
struct Binding {
  std::string expected;  ///< such as "a number from 0 to 1"
  std::string schema;    ///< the same as a JSON Schema
  /// False if the value is not what is expected.
  std::function<bool(const Value&)> read;
  /// The variable as one line of YAML; empty if it is not set.
  std::function<std::string()> show;
};

/// The parts from which a key's binding is put together.
namespace bindings {

/// The error for a value that its binding has not accepted.
InputError unfit(const Value& value, const Binding& binding);

/// A list's items. A scalar stands for a list of the items between its commas.
std::vector<Value> items_of(const Value& value);
std::string show_list(const std::vector<std::string>& items, std::string_view brackets = "[]");

Binding number(double& variable, double least, double most, std::string_view unit = "");
Binding whole(Index& variable, Index least, Index most);
Binding whole(int& variable, int least, int most);
Binding whole(std::uint32_t& variable, std::uint32_t least, std::uint32_t most);
Binding boolean(bool& variable);
Binding text(std::string& variable);
/// Relative to the file that names it; "~/" is the home folder, and {name} the specimen's name.
Binding path(std::filesystem::path& variable);
/// One of `words`, in either case.
Binding word(const std::vector<std::string>& words, const std::function<std::size_t()>& get,
             const std::function<void(std::size_t)>& set);

template <class T>
Binding choice(T& variable, const std::vector<std::pair<std::string, T>>& options) {
  std::vector<std::string> words;
  words.reserve(options.size());
  for (const auto& option : options) words.push_back(option.first);
  const auto get = [&variable, options] {
    std::size_t index = 0;
    while (index < options.size() && options[index].second != variable) ++index;
    return index;
  };
  return word(words, get, [&variable, options](std::size_t index) { variable = options[index].second; });
}

/// Also accepts `name`, such as "auto", which sets the variable to zero or to nothing.
template <class T>
Binding or_word(const std::string& name, T& variable, const Binding& other) {
  const Binding named = word({name}, {}, [&variable](std::size_t) { variable = T{}; });
  return {name + ", or " + other.expected,
          fmt::format(R"({{"anyOf": [{}, {}]}})", named.schema, other.schema),
          [named, other](const Value& value) { return named.read(value) || other.read(value); },
          [&variable, name, other] { return variable == T{} ? name : other.show(); }};
}
inline Binding auto_or_number(double& variable, double least, double most, std::string_view unit = "") {
  return or_word("auto", variable, number(variable, least, most, unit));
}

/// In the following, `bind_item` makes the binding of one item from a reference to it.
template <class T, class BindItem>
Binding optional(std::optional<T>& variable, BindItem bind_item) {
  T sample{};
  const Binding item = bind_item(sample);
  return {item.expected, item.schema,
          [&variable, bind_item](const Value& value) { return bind_item(variable.emplace()).read(value); },
          [&variable, bind_item] { return variable ? bind_item(*variable).show() : ""; }};
}

/// A std::vector of any length, or a std::array.
template <class Items, class BindItem>
Binding list(Items& variable, BindItem bind_item) {
  constexpr bool kFixed = !requires { variable.clear(); };
  typename Items::value_type sample{};
  const Binding item = bind_item(sample);
  const auto read = [&variable, bind_item](const Value& value) {
    const std::vector<Value> items = items_of(value);
    if constexpr (!kFixed) variable.assign(items.size(), {});
    if (items.size() != variable.size()) return false;
    for (std::size_t i = 0; i < items.size(); ++i) {
      if (!bind_item(variable[i]).read(items[i])) return false;
    }
    return true;
  };
  const auto show = [&variable, bind_item] {
    std::vector<std::string> items;
    items.reserve(variable.size());
    for (auto& each : variable) items.push_back(bind_item(each).show());
    return show_list(items);
  };
  const std::string array = R"({"type": "array", "items": )" + item.schema;
  if (!kFixed) {
    return {"a list, each " + item.expected, fmt::format(R"({{"anyOf": [{}}}, {}]}})", array, item.schema),
            read, show};
  }
  return {fmt::format("a list of {}, each {}", variable.size(), item.expected),
          fmt::format(R"({0}, "minItems": {1}, "maxItems": {1}}})", array, variable.size()), read, show};
}

/// Shows nothing for zero or the first value of an enum, which is the default.
template <class T>
Binding quiet_by_default(T& variable, Binding binding) {
  binding.show = [&variable, show = binding.show] { return variable == T{} ? "" : show(); };
  return binding;
}

/// `names` are in the order of the enum.
template <class Enum, class Names>
Binding enumerator(Enum& variable, const Names& names) {
  return word(
      {names.begin(), names.end()}, [&variable] { return static_cast<std::size_t>(variable); },
      [&variable](std::size_t index) { variable = static_cast<Enum>(index); });
}

/// Structure ids.
inline Binding ids(std::vector<std::uint32_t>& variable) {
  return list(variable, [](std::uint32_t& id) { return whole(id, 1, UINT32_MAX); });
}

/// Throws InputError unless the value's key can be part of a file's name and a table's heading.
void check_name(const Value& value);

/// A map of some of the parts. Those that show nothing are left out when shown.
Binding map_of_any(const std::vector<std::pair<std::string, Binding>>& parts);
/// The same, with the first part required.
Binding map_of(const std::vector<std::pair<std::string, Binding>>& parts);
/// A path alone, or a map of `path` and some of `others`.
Binding path_with(std::filesystem::path& variable,
                  const std::vector<std::pair<std::string, Binding>>& others);

/// Items under names of the user's choice. `bind_item` is also given the name.
template <class T, class BindItem>
Binding each_named(std::map<std::string, T>& variable, BindItem bind_item) {
  T sample{};
  const Binding item = bind_item(sample, "");
  const auto read = [&variable, bind_item](const Value& value) {
    for (const Value& child : value.children) {
      if (value.kind != Value::Kind::kMap || child.kind == Value::Kind::kEmpty) continue;
      check_name(child);
      const Binding entry = bind_item(variable[child.key], child.key);
      if (entry.read(child)) continue;
      if (child.name.empty()) return false;
      throw unfit(child, entry);
    }
    return value.kind == Value::Kind::kMap;
  };
  const auto show = [&variable, bind_item] {
    std::vector<std::string> items;
    items.reserve(variable.size());
    for (auto& [name, each] : variable)
      items.push_back(yaml_text(name) + ": " + bind_item(each, name).show());
    return items.empty() ? "" : show_list(items, "{}");
  };
  return {"names, each with " + item.expected,
          fmt::format(R"({{"type": "object", "additionalProperties": {}}})", item.schema), read, show};
}
template <class T, class BindItem>
Binding named(std::map<std::string, T>& variable, BindItem bind_item) {
  return each_named(variable, [bind_item](T& item, const std::string& /*name*/) { return bind_item(item); });
}

}  // namespace bindings
}  // namespace pellucid
