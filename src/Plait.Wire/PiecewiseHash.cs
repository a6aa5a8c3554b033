using System.IO.Hashing;

namespace Plait.Wire;

/// <summary>
/// Hashes bytes that lie in pieces, for a <see cref="FlowHash"/>. Where they are cut makes no difference.
/// </summary>
internal sealed class PiecewiseHash
{
    private readonly XxHash3 _hash = new();

    public void Append(ReadOnlySpan<byte> piece) => _hash.Append(piece);

    /// <summary>Returns the hash of the pieces so far, and starts anew.</summary>
    public ulong Finish()
    {
        ulong value = _hash.GetCurrentHashAsUInt64();
        _hash.Reset();
        return value;
    }
}
