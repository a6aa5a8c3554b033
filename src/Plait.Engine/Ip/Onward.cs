using Plait.Engine.Core;
using Plait.Engine.Core.Offload;

namespace Plait.Engine.Ip;

/// <summary>Where the finished pieces of one packet go. The header is copied, and the payload borrowed.</summary>
internal interface IOnward
{
    void Send(scoped ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload);
}

internal static class Onward
{
    /// <summary>Sends each segment of a packet that fits.</summary>
    public static void Send<T>(scoped T onward, scoped in Segments segments)
        where T : IOnward, allows ref struct
    {
        Span<byte> header = stackalloc byte[segments.HeaderLength];
        for (int i = 0; i < segments.Count; i++)
        {
            segments.WriteHeader(i, header);
            onward.Send(header, segments.Payload(i));
        }
    }
}

/// <summary>Sends each piece the same way, under the same labels.</summary>
internal readonly ref struct Labelled(Output output, TxMetadata tx, ReadOnlySpan<byte> labels) : IOnward
{
    private readonly ReadOnlySpan<byte> _labels = labels;

    public void Send(scoped ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload)
    {
        Span<byte> both = stackalloc byte[_labels.Length + header.Length];
        _labels.CopyTo(both);
        header.CopyTo(both[_labels.Length..]);
        output.Send(tx, both, payload);
    }
}
