using System.Security.Cryptography;

namespace Plait.Dtls.Sessions;

/// <summary>One key of <c>psk-file</c>, as it was when the file was read.</summary>
internal sealed class SharedKey(byte[] identity, byte[] secret, string file, int place)
{
    public ReadOnlySpan<byte> Identity => identity;

    public ReadOnlySpan<byte> Secret => secret;

    public string File => file;

    /// <summary>Its place in the list, from 1.</summary>
    public int Place => place;

    /// <summary>Whether a peer would take the two for one key, whatever their files and places.</summary>
    public bool Matches(SharedKey other) =>
        Identity.SequenceEqual(other.Identity) && CryptographicOperations.FixedTimeEquals(Secret, other.Secret);
}
