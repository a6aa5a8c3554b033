using System.CommandLine;
using System.Globalization;
using System.Text.Json;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Logging.Console;
using Plait.Model;
using Plait.Node.Core;

namespace Plait.Cli.Terminal;

/// <summary>One line an event on standard error. When that is slow, lines are dropped and nothing waits.</summary>
internal sealed partial class ConsoleLog(string format) : ConsoleFormatter(nameof(ConsoleLog))
{
    private const string Text = "text",
        Journal = "journal",
        Json = "json";

    public static Option<string> FormatOption() =>
        new Option<string>("--log-format")
        {
            Description = "How log lines look. Under journald, choose journal.",
            DefaultValueFactory = _ => Text,
        }.AcceptOnlyFromAmong(Text, Journal, Json);

    /// <summary>Runs a command with a log in this format.</summary>
    public static int Run(string format, Func<ILogger, int> command)
    {
        using ILoggerFactory factory = LoggerFactory.Create(builder =>
            builder
                .AddConsole(options =>
                {
                    options.FormatterName = nameof(ConsoleLog);
                    options.LogToStandardErrorThreshold = LogLevel.Trace;
                    options.QueueFullMode = ConsoleLoggerQueueFullMode.DropWrite;
                })
                .Services.AddSingleton<ConsoleFormatter>(new ConsoleLog(format))
        );
        ILogger log = factory.CreateLogger("plait");
        try
        {
            return command(log);
        }
        catch (Exception e) when (format != Text && e is NodeException or IOException)
        {
            // The line that matters most must have its priority, or its JSON, like the others.
            Failed(log, e.Message);
            return ExitCode.Failure;
        }
    }

    public override void Write<TState>(
        in LogEntry<TState> logEntry,
        IExternalScopeProvider? scopeProvider,
        TextWriter textWriter
    )
    {
        string message = logEntry.Formatter(logEntry.State, logEntry.Exception);
        (string level, int priority) = logEntry.LogLevel switch
        {
            >= LogLevel.Error => ("error", 3),
            LogLevel.Warning => ("warning", 4),
            _ => ("info", 6),
        };
        textWriter.WriteLine(
            format switch
            {
                Json => ToJson(
                    level,
                    logEntry.EventId.Name,
                    message,
                    logEntry.State as IEnumerable<KeyValuePair<string, object?>>
                ),
                Journal => $"<{priority}>{UserText.Escape(message)}",
                _ => $"plait: {(logEntry.LogLevel >= LogLevel.Warning ? $"{level}: " : "")}{UserText.Escape(message)}",
            }
        );
    }

    [LoggerMessage(LogLevel.Error, "{Error}")]
    private static partial void Failed(ILogger log, string error);

    private static string ToJson(
        string level,
        string? kind,
        string message,
        IEnumerable<KeyValuePair<string, object?>>? fields
    )
    {
        Dictionary<string, object?> values = [];
        foreach ((string name, object? value) in (fields ?? []).Where(field => field.Key != "{OriginalFormat}"))
        {
            bool isNumber = value is int or uint or long or ushort;
            values[Kebab(name)] = isNumber ? Convert.ToInt64(value, CultureInfo.InvariantCulture) : value?.ToString();
        }

        var line = new LogLine(
            $"{DateTime.UtcNow:yyyy-MM-dd'T'HH:mm:ss.fff'Z'}",
            level,
            Kebab(kind ?? ""),
            message,
            values
        );
        return UserText.Escape(JsonSerializer.Serialize(line, LogJson.Plain.LogLine));
    }

    private static string Kebab(string name) => JsonNamingPolicy.KebabCaseLower.ConvertName(name);
}
