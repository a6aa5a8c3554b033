using System.Runtime.InteropServices;
using Plait.Wire;

namespace Plait.Engine.Tables.DetNet;

/// <summary>
/// Numbers the packets that start at a service. It starts at random (RFC 8964 section 4.2.1), so that after a restart
/// the receiver does not take new packets for copies of old ones. Only the worker that owns the services calls it.
/// </summary>
internal sealed class SequenceCounter
{
    private uint _own = (uint)Random.Shared.Next();
    private Pinned _shared;

    public uint Next
    {
        get => Word;
        set => Word = value;
    }

    private ref uint Word => ref _shared.Length == 0 ? ref _own : ref MemoryMarshal.AsRef<uint>(_shared.Span);

    public uint Take() => _shared.Length == 0 ? _own++ : Interlocked.Increment(ref Word) - 1;

    /// <summary>Goes on in a word that the kernel path takes numbers from too, or with none, in its own again.</summary>
    public void MoveTo(Pinned word)
    {
        // Writing the same word again would undo what the kernel path has added meanwhile.
        if (word.Span == _shared.Span)
            return;

        uint next = Next;
        _shared = word;
        Next = next;
    }
}
