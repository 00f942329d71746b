# The tables that local/papers.sh writes. Unless a table's `kind` says otherwise, a row has a
# condition, the condition that it is tested against, and the paper's own figures.

- title: The luck of tuning, chain model
  kind: luck
- title: The luck of tuning, fine-tuned recognizer
  kind: luck
  part: retraining

- title: Wester, tables 2 and 3
  theirs: [ICSI, Phicos, Her confusability]
  measures: {confusability: Our confusability}
  rows:
    - [baseline, "", 10.7, 10.4, 1.5]
    - [rules, baseline, 10.5, 10.3, 1.7]
    - [rules+lm, baseline, 10.6, 10.2, 1.7]
    - [phone_rec, baseline, 10.9, "", 65.9]
    - [dtree, phone_rec, 9.9, "", 9.3]
    - [dtree_syl, dtree, 9.9, "", 9.0]
    - [dtree_syl_nopriors, dtree_syl, 17.0, 17.0, 9.0]
    - [dtree_syl+lm, dtree_syl, "", 10.0, 9.0]
    - [oracle, baseline, "", "", ""]

- title: Wester, table 4
  theirs: [Her WER, Before pruning, Her confusability]
  measures: {confusability: Our confusability}
  rows:
    - [rules_conf100, rules, 10.5, 10.5, 1.6]
    - [dtree_syl_conf100, dtree_syl, 10.0, 9.9, 2.1]
    - [phone_rec_conf100, phone_rec, 10.1, 10.9, 3.2]
    - [phone_rec_conf0, phone_rec, 10.1, 10.9, 1.7]

- title: Wester, table 5
  file: overlap.txt

- title: Wester's second recognizer
  part: sphinx
  theirs: [Phicos]
  rows:
    - [baseline, "", 10.4]
    - [dtree_syl, baseline, 17.0]
    - [dtree_syl+lm, baseline, 10.0]

- title: Retraining, in Wester's table 3
  kind: seeds
  part: retraining
  theirs: [Phicos]
  rows:
    - [baseline, "", 10.4]
    - [dtree_syl, baseline, ""]
    - [dtree_syl+lm, baseline, 10.0]
    - ["baseline+pm{}", baseline, ""]
    - ["dtree_syl+pm{}", dtree_syl, ""]
    - ["dtree_syl+pm{}", "baseline+pm{}", ""]
    - ["dtree_syl+lm+pm{}", dtree_syl+lm, 10.3]

- title: Retraining, in Finke and Waibel's table 4
  kind: seeds
  part: retraining
  theirs: [Theirs]
  rows:
    - ["baseline+pm{}", "", 32.2]
    - ["baseline+fta{}", "baseline+pm{}", 30.7]
    - ["finke+fta{}", "baseline+fta{}", 31.1]

- title: Tsai, Chou and Lee, table 3
  theirs: [Their accuracy]
  measures: {confusability: Our confusability}
  rows:
    - [baseline, "", 27.07]
    - [pf_probability@1.3, baseline, 27.48]
    - [iwf_probability@1.3, pf_probability@1.3, 28.58]
    - [pf_count@1.3, baseline, 27.09]
    - [iwf_count@1.3, pf_count@1.3, 28.28]
    - [pf_entropy@1.3, baseline, 26.43]
    - [iwf_entropy@1.3, pf_entropy@1.3, 28.69]
    - [iwf_entropy@1.3, iwf_count@1.3, 28.69]

- title: Karanasou, Yvon and Lamel, tables 2 to 4
  theirs: [Their entropy]
  measures: {entropy: Our entropy}
  rows:
    - [baseline, "", 4.00]
    - [pronprobs, baseline, 4.07]
    - [longest, baseline, 3.01]
    - [longest_g2p@1, longest, 4.52]
    - [longest_g2p@2, longest, 6.58]
    - [longest_g2p@5, longest, 10.01]
    - [most_frequent, baseline, 3.67]
    - [most_frequent_g2p@1, most_frequent, 5.19]
    - [most_frequent_g2p@2, most_frequent, 6.91]
    - [most_frequent_g2p@5, most_frequent, 10.08]

- title: Karanasou, Yvon and Lamel, by the order of the language model
  kind: entropy orders
  theirs: ["Theirs, 4-gram", 3-gram, 2-gram]
  rows:
    - [baseline, 4.00, 4.03, 4.03]
    - [pronprobs, 4.07, 4.08, 4.11]
    - [longest, 3.01, 3.02, 3.02]
    - [most_frequent, 3.67, 3.69, 3.76]

- title: The measures against WER
  kind: correlations
  measures:
    vars_per_word: Variants a word
    confusability: Confusability
    weighted_confusability: Weighted confusability
    entropy: Entropy

- title: Ristad and Yianilos, word classification
  kind: classification
  theirs: [Their error, Their entries a word]
  bounds: 7.55, 8.65
  rows:
    - [e1, "E1, the dictionary", 18.61, 1.07]
    - [e3, "E3, the observed forms", 12.19, 2.58]
    - [e5, "E5, both", 12.63, 1.40]

- title: Ristad and Yianilos, as a lexicon for decoding
  theirs: []
  rows:
    - [surficial, baseline]
    - [surficial, phone_rec]

- title: Finke and Waibel, tables 1 and 5
  theirs: [Theirs]
  rows:
    - [multiwords, baseline, 34.1]
    - [multiwords+mwlm, multiwords, 34.4]
    - [finke, baseline, 28.7]
    - [finke_pr, finke, ""]
    - [finke_prw, finke_pr, 27.1]
    - [finke_prw+mode, finke_prw, 26.7]
    - [induced, baseline, ""]
    - [induced_pr, induced, ""]
    - [induced_prw, induced_pr, ""]
    - [induced_prw+mode, induced_prw, ""]
