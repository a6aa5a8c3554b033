using System.Diagnostics;
using Plait.Node.Management.Control;

namespace Plait.Tests.Node;

public class ReplyTests
{
    [Fact]
    public async Task A_pause_of_under_a_millisecond_still_paces_a_ping()
    {
        (var reply, var clock) = (new Reply(Stream.Null, TestContext.Current.CancellationToken), Stopwatch.StartNew());
        for (int i = 0; i < 100; i++)
            await reply.PauseAsync(TimeSpan.FromMicroseconds(900));
        Assert.True(clock.ElapsedMilliseconds >= 30);
    }
}
