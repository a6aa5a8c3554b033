using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;
using Plait.Model.Settings;

namespace Plait.Model.Status;

/// <summary>Writes and reads the status, the requests and the replies. Use it through <see cref="Plain"/>.</summary>
[JsonSourceGenerationOptions(GenerationMode = JsonSourceGenerationMode.Metadata)]
[JsonSerializable(typeof(NodeStatus))]
[JsonSerializable(typeof(SectionStatus))]
[JsonSerializable(typeof(FoundRoute[]))]
[JsonSerializable(typeof(string[]))]
[JsonSerializable(typeof(Request))]
[JsonSerializable(typeof(ReloadReply))]
[JsonSerializable(typeof(PingReply))]
[JsonSerializable(typeof(TracerouteReply))]
[JsonSerializable(typeof(TraceReply))]
internal sealed partial class StatusJson : JsonSerializerContext
{
    /// <summary>Names and states are in kebab case. Accents stay readable, and control characters are escaped.</summary>
    public static StatusJson Plain { get; } =
        new(
            new JsonSerializerOptions
            {
                PropertyNamingPolicy = JsonNamingPolicy.KebabCaseLower,
                DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull,
                Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
                Converters =
                {
                    AsWord<BgpState>(),
                    AsWord<BgpRole>(),
                    AsWord<BiftSource>(),
                    AsWord<BreakerState>(),
                    AsWord<Direction>(),
                    AsWord<FoundRouteState>(),
                    AsWord<InterfaceState>(),
                    AsWord<InterfaceType>(),
                    AsWord<MemberState>(),
                    AsWord<Payload>(),
                    AsWord<DatapathMode>(),
                    AsWord<ProbeVerdict>(),
                    AsWord<RouteOrigin>(),
                    AsWord<Section>(),
                    AsWord<SendingState>(),
                    AsWord<ServiceState>(),
                    AsWord<TableRows>(),
                    AsWord<TunnelState>(),
                    AsWord<EdgeRole>(),
                },
            }
        );

    /// <summary>One object, and the end of its line.</summary>
    public static byte[] Line<T>(T value, JsonTypeInfo<T> type) =>
        [.. JsonSerializer.SerializeToUtf8Bytes(value, type), (byte)'\n'];

    /// <summary>The word that users see for a state, such as <c>open-sent</c>.</summary>
    public static string Word(Enum value) => JsonNamingPolicy.KebabCaseLower.ConvertName(value.ToString());

    private static JsonStringEnumConverter<T> AsWord<T>()
        where T : struct, Enum => new(JsonNamingPolicy.KebabCaseLower, allowIntegerValues: false);
}
