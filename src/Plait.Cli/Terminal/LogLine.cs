using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Serialization;

namespace Plait.Cli.Terminal;

/// <summary>An event as <c>--log-format json</c> writes it. Each field is a number or a string.</summary>
internal sealed record LogLine(
    string Time,
    string Level,
    string Event,
    string Message,
    Dictionary<string, object?> Fields
);

[JsonSerializable(typeof(LogLine))]
[JsonSerializable(typeof(long))]
internal sealed partial class LogJson : JsonSerializerContext
{
    public static LogJson Plain { get; } =
        new(
            new JsonSerializerOptions
            {
                PropertyNamingPolicy = JsonNamingPolicy.KebabCaseLower,
                Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
            }
        );
}
