using System.Text.Json.Serialization;

namespace Plait.Cli.Lab;

internal enum LabVerb
{
    Locate,
    Cut,
    Restore,
}

/// <summary>What a command asks of a running lab, as JSON on the lab's socket. The names are as the user gave them.</summary>
internal sealed record LabRequest(LabVerb Verb, string Place, string? Far = null);

/// <summary>A refusal, or for <see cref="LabVerb.Locate"/>, the place's namespace and its node's runtime folder.</summary>
internal sealed record LabReply(string? Refusal = null, string? Namespace = null, string? Runtime = null);

[JsonSerializable(typeof(LabRequest))]
[JsonSerializable(typeof(LabReply))]
[JsonSourceGenerationOptions(RespectNullableAnnotations = true, RespectRequiredConstructorParameters = true)]
internal sealed partial class LabJson : JsonSerializerContext;
