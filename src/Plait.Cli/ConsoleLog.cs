using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Logging.Console;
using Plait.Engine;

namespace Plait.Cli;

/// <summary>One plain line an event on standard error. When that is slow, lines are dropped and nothing waits.</summary>
internal sealed class ConsoleLog() : ConsoleFormatter(nameof(ConsoleLog))
{
    public static ILoggerFactory CreateFactory() => LoggerFactory.Create(builder => builder
        .AddConsole(options =>
        {
            options.FormatterName = nameof(ConsoleLog);
            options.LogToStandardErrorThreshold = LogLevel.Trace;
            options.QueueFullMode = ConsoleLoggerQueueFullMode.DropWrite;
        })
        .Services.AddSingleton<ConsoleFormatter>(new ConsoleLog()));

    public override void Write<TState>(in LogEntry<TState> logEntry, IExternalScopeProvider? scopeProvider, TextWriter textWriter)
    {
        string level = logEntry.LogLevel switch
        {
            >= LogLevel.Error => "error: ",
            LogLevel.Warning => "warning: ",
            _ => "",
        };
        textWriter.WriteLine($"plait: {level}{UserText.Escape(logEntry.Formatter(logEntry.State, logEntry.Exception))}");
    }
}
