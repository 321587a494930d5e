#pragma once

#include <fmt/format.h>

#include <filesystem>
#include <functional>
#include <memory>
#include <string>

namespace pellucid {

/// Messages for the user, on standard error and in a log file. Copies share one destination, and may be
/// used from any thread. Ranks other than the root hold a silent log.
class Log {
 public:
  static Log silent() { return {}; }
  static Log to_standard_error();
  /// Gets one line at a time, from any thread. A status is to be shown until the next line comes.
  using Listener = std::function<void(const std::string& line, bool is_status)>;
  static Log to_listener(Listener listener);

  /// From now on, also appends every message to this file.
  void copy_to(const std::filesystem::path& file) const;
  /// A copy that also gives its warnings to `listener`.
  Log with_warnings_to(std::function<void(const std::string&)> listener) const;

  template <class... Args>
  void info(fmt::format_string<Args...> format, Args&&... args) const {
    write(fmt::format(format, std::forward<Args>(args)...), true);
  }
  template <class... Args>
  void warn(fmt::format_string<Args...> format, Args&&... args) const {
    const std::string line = fmt::format(format, std::forward<Args>(args)...);
    if (also_warned_) also_warned_(line);
    write("Warning: " + line, true);
  }
  /// Goes to the log file alone.
  template <class... Args>
  void detail(fmt::format_string<Args...> format, Args&&... args) const {
    write(fmt::format(format, std::forward<Args>(args)...), false);
  }

  /// Whether `show_status` can redraw a line, as on a terminal.
  bool interactive() const;
  /// Shows a line on a terminal until the next message or status replaces it.
  void show_status(const std::string& line) const;

  /// Gives the seconds that the whole run has left, from those of the task in hand.
  using Outlook = std::function<double(double)>;
  /// From now on, progress shows that too. It may be empty.
  void set_outlook(Outlook outlook) const;
  double seconds_left_in_run(double left_in_task) const;

 private:
  struct Sink;
  void write(const std::string& line, bool shown) const;
  std::shared_ptr<Sink> sink_;
  std::function<void(const std::string&)> also_warned_;
};

}  // namespace pellucid
