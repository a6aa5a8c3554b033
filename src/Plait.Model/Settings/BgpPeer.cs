using Plait.Wire;

namespace Plait.Model.Settings;

/// <summary>Bytes that have no text, so that no log can show them.</summary>
internal sealed class Password(byte[] bytes)
{
    public const int MaxLength = 80;

    public ReadOnlySpan<byte> Bytes => bytes;

    public override bool Equals(object? obj) => obj is Password other && Bytes.SequenceEqual(other.Bytes);

    public override int GetHashCode() => 0;
}

/// <summary>An entry of <c>reflectors</c> or of <c>peers</c>.</summary>
internal sealed record BgpPeer(Address Address, uint As) : ISettings
{
    public const ushort BgpPort = 179;

    public ushort Port { get; init; } = BgpPort;

    [NotAKey]
    public Password? Password { get; init; }

    /// <summary>The node only connects to a reflector. Any other peer may connect to the node too.</summary>
    [NotAKey]
    public bool IsReflector { get; init; }

    /// <summary>Whether the tunnels' attribute and community cross this session (RFC 9012 section 11).</summary>
    [Key("encapsulation")]
    public bool PassesEncapsulation { get; init; } = true;

    public string Role => IsReflector ? "reflector" : "peer";

    public override string ToString() => Port == BgpPort ? Address.ToString() : Address.WithPort(Port);
}
