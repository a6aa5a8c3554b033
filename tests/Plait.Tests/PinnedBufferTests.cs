using System.Runtime.CompilerServices;
using Plait.Wire;

namespace Plait.Tests;

public class PinnedBufferTests
{
    private const int Size = 16 << 20;

    /// <summary>
    /// A page that has never been used reads as zeros, so any other byte is on one that came from an earlier buffer.
    /// </summary>
    [Fact]
    public void A_buffer_gets_no_used_page_from_those_before_it()
    {
        for (int reload = 0; reload < 8; reload++)
        {
            UseOne();
            GC.Collect();
            GC.WaitForPendingFinalizers();
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static void UseOne()
    {
        var buffer = new PinnedBuffer(Size);
        Assert.Equal((Size, -1), (buffer.All.Length, buffer.All.Span.IndexOfAnyExcept((byte)0)));
        buffer.All.Span.Fill(1);
        GC.KeepAlive(buffer);
    }
}
