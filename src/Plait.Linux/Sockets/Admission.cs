using Plait.Wire;

namespace Plait.Linux.Sockets;

/// <summary>A host that a <see cref="TcpListener"/> hears. With a password, it must sign (RFC 2385).</summary>
internal sealed record Admission(Address Address, byte[] Password)
{
    public bool IsSigned => Password is not [];

    public bool Equals(Admission? other) =>
        other is not null && Address == other.Address && Password.AsSpan().SequenceEqual(other.Password);

    public override int GetHashCode() => Address.GetHashCode();
}
