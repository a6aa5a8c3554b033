using System.Text.RegularExpressions;

namespace Plait.EndToEnd;

public class LatencyDemoTests : LabTest
{
    [Theory]
    [InlineData(true, "processes in new namespaces")]
    [InlineData(false, "may not make network namespaces")]
    public void The_demo_draws_the_delay_without_a_queue_and_with_one(bool privileged, string network)
    {
        string output = Lab.RunDemo("latency", privileged);

        Assert.Contains(network, output);
        Assert.Matches(@"(?s)1\. With no queue.*2\. With 'queue: \{rate: 47Mbit\}'", output);
        Assert.Equal(2, Regex.Count(output, @" 0 ms \|[_#x]{50}\n +bulk +={34}\n"));
        Assert.Equal(2, Regex.Count(output, @"a median of \d+\.\d ms, beside \d+ Mbit/s.*\n +\d+ of 4000 packets"));
        Assert.Equal(["program"], Directory.GetFileSystemEntries(Lab.Folder).Select(Path.GetFileName));
        Assert.DoesNotContain(Lab.Folder, Command.Check("sh", "-c", "cat /proc/[0-9]*/cmdline 2>/dev/null || true"));
    }
}
