namespace Plait.EndToEnd;

public class CheckSummaryTests
{
    [Theory]
    [InlineData("examples/detnet/west.yaml", "2 services")]
    [InlineData("examples/bier/a.yaml", "1 subdomain")]
    [InlineData("examples/pseudowire/west.yaml", "1 pseudowire")]
    public void The_summary_counts_each_kind_of_part(string example, string count) =>
        Assert.Contains($", {count}\n", Command.Check(Lab.Plait, "check", Repository.At(example)));
}
